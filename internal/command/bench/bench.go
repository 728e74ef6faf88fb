// Package bench measures a real cluster on this machine: real sockets, TLS,
// signatures and syncs, with the default settings.
package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// Limits on a run.
const (
	MaxMembers  = 128 // every pair has a link, and each link takes two file descriptors
	MaxInFlight = 100_000
	maxRate     = 10_000_000
)

// Config describes a run.
type Config struct {
	Members int
	Down    int // the last members are never started
	Scheme  roster.Scheme
	// Delay, if set, holds back each message from one member to another.
	Delay func(from, to int) time.Duration
	// Bandwidth, if set, limits each direction of each link.
	Bandwidth Bandwidth
	// Dir is where a temporary folder for the members is made.
	Dir string
	// Binary, if set, runs each member as a process, driven through the HTTP API.
	Binary string

	Duration   time.Duration
	InFlight   int
	YesPercent int
	Seed       uint64

	// EntrySize and Rate are for the ordered log. With a Rate, entries come at that
	// many a second, whether or not the earlier ones have been acknowledged.
	EntrySize, Rate int

	// Profile, if set, gets a CPU profile of the measured part of the run.
	Profile io.Writer
}

// Check says what is wrong with the configuration.
func (c Config) Check() error {
	switch {
	case c.Members < 1 || c.Members > MaxMembers:
		return fmt.Errorf("a benchmark has 1 to %d members, not %d", MaxMembers, c.Members)
	case c.Down < 0 || c.Down > vote.Tolerated(c.Members):
		return fmt.Errorf("%d members decide with 0 to %d of them down, not %d", c.Members, vote.Tolerated(c.Members), c.Down)
	case c.Duration <= 0:
		return errors.New("the duration must be above zero")
	case c.InFlight < 1 || c.InFlight > MaxInFlight:
		return fmt.Errorf("1 to %d may be in flight, not %d", MaxInFlight, c.InFlight)
	case c.YesPercent < 0 || c.YesPercent > 100:
		return fmt.Errorf("the share of yes is 0 to 100 percent, not %d", c.YesPercent)
	case c.EntrySize < numberSize || c.EntrySize > api.MaxEntry:
		return fmt.Errorf("an entry has %d to %d bytes, not %d", numberSize, api.MaxEntry, c.EntrySize)
	case c.Rate < 0 || c.Rate > maxRate:
		return fmt.Errorf("the rate is 0 to %d a second, not %d", maxRate, c.Rate)
	case c.Binary != "" && c.Delay != nil:
		return errors.New("link delays need all members in one process")
	case c.Binary != "" && c.Bandwidth != 0:
		return errors.New("a limit on bandwidth needs all members in one process")
	case c.Bandwidth != 0 && c.Members > maxNarrowMembers:
		return fmt.Errorf("a benchmark with a limit on bandwidth has at most %d members, not %d", maxNarrowMembers, c.Members)
	}
	return nil
}

// messageDelay returns the delay of every link, or 0 if they differ.
func (c Config) messageDelay() time.Duration {
	if c.Delay == nil || c.Members < 2 {
		return 0
	}
	delay := c.Delay(0, 1)
	for from := range c.Members {
		for to := range c.Members {
			if from != to && c.Delay(from, to) != delay {
				return 0
			}
		}
	}
	return delay
}

// Result is what a run measured. A decision counts once, when all running
// members have it. Its latency runs from the proposals to that moment.
type Result struct {
	Setting
	Decisions          uint64  `json:"decisions"`
	DecisionsPerSecond float64 `json:"decisions_per_second"`
	Latency
	// MemberLatencyMean is the mean time until a member decides, as the simulator
	// reports it.
	MemberLatencyMean float64 `json:"member_latency_ms_mean"`
	RoundMean         float64 `json:"round_mean"`
	Cost
	CertificatesChecked int `json:"certificates_checked"`
}

// Setting is the part of the configuration that every result repeats.
type Setting struct {
	Members   int       `json:"nodes"`
	Down      int       `json:"down"`
	Scheme    string    `json:"scheme"`
	InFlight  int       `json:"inflight"`
	Bandwidth Bandwidth `json:"bandwidth_bits_per_second,omitempty"`
}

func (c Config) setting() Setting {
	return Setting{c.Members, c.Down, string(c.Scheme), c.InFlight, c.Bandwidth}
}

// Cost is what all members together spend, for each thing that is counted.
type Cost struct {
	Seconds         float64 `json:"seconds"` // of the whole run
	NetworkBytes    float64 `json:"network_bytes_each"`
	DiskBytes       float64 `json:"disk_bytes_each"` // growth of the data folders
	CPUMicroseconds float64 `json:"cpu_us_each"`
	// PeakMemory is the largest resident size of any one process, in MiB.
	PeakMemory float64 `json:"peak_memory_mib"`
}

// warmUp is the share of the duration that runs first, and is not counted.
const warmUp = 10

// Run starts a cluster, puts it under load, and checks what it decided.
func Run(ctx context.Context, config Config) (result Result, err error) {
	if err := config.Check(); err != nil {
		return Result{}, err
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	load := newQuestions(config, fail)
	c, err := start(ctx, config, load.decided, fail)
	if err != nil {
		return Result{}, err
	}
	defer func() {
		if err = errors.Join(err, c.close()); err == nil {
			result.Floor, err = floor(ctx, config)
		}
	}()

	if err := load.run(ctx, c.members, config.Duration/warmUp); err != nil {
		return Result{}, err
	}
	result.Setting = config.setting()
	result.Cost, err = c.measure(ctx, config.Profile, func() (uint64, error) {
		err := load.run(ctx, c.members, config.Duration)
		return load.latency.count, err
	})
	if err != nil {
		return Result{}, err
	}
	load.report(&result)
	result.CertificatesChecked, err = c.checkCertificates(ctx, load.sample)
	return result, err
}

// decisionFunc hears that one member has a decision.
type decisionFunc func(member int, d api.Decision)
