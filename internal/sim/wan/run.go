// Package wan predicts a deployment: it runs whole members for one question
// over a wide-area network, under the same checkers as the fault runs.
package wan

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/cluster"
	"github.com/verdict-bft/verdict/internal/sim/host"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
	"github.com/verdict-bft/verdict/internal/sim/liar"
	"github.com/verdict-bft/verdict/internal/sim/trace"
)

// Setup describes a deployment. Shares are in percent.
type Setup struct {
	Members int
	// Yes is each member's chance of proposing yes. All propose at time zero.
	Yes float64
	// Crashed members are down from the start. Lying ones vote yes to some members
	// and no to the others in every round, and answer nothing. Together they are
	// at most t.
	Crashed, Lying int

	// Network places member i in region i modulo its size.
	Network Matrix
	// Jitter is the most that a message takes beyond half the round trip.
	Jitter float64
	// Loss is the share of messages that vanish.
	Loss     float64
	SyncTime time.Duration

	// The members' own settings.
	Delay           time.Duration
	CoordinatorFrom uint32
	AttachProofs    bool
	Threshold       bool
}

// PaperRegions is how many regions the paper's experiment had.
const PaperRegions = 15

// DefaultSetup has network delay only, and the settings that members start with.
func DefaultSetup() Setup {
	return Setup{Members: 4, Yes: 75, Network: BuiltIn().First(PaperRegions), Jitter: 2, Delay: 100 * time.Millisecond, CoordinatorFrom: 10}
}

// Tolerated is t, the number of members that may be faulty.
func (s Setup) Tolerated() int { return vote.Tolerated(s.Members) }

// Result is what one run gave.
type Result struct {
	Value bool
	// Latencies and Rounds have an entry for each honest member.
	Latencies []time.Duration
	Rounds    []uint32
	// Messages counts what honest members sent until the last of them decided, once
	// for each receiver.
	Messages int
}

const (
	question = vote.Key("\x00question")
	// deadline is far beyond what the slowest network allowed needs.
	deadline = 24 * time.Hour
	// certificatesChecked bounds a cost that grows with the square of the size.
	certificatesChecked = 16
	stepsPerLook        = 1 << 14 // at the context
)

type run struct {
	Setup
	*cluster.Cluster
	random    *rand.Rand
	trace     *trace.Trace
	crashed   []bool
	coalition *liar.Coalition
	arrivals  []time.Duration // the latest on each link, which keeps its order
	result    Result
}

// Run plays one seed, and records it if t is not nil.
func (s Setup) Run(ctx context.Context, seed uint64, t *trace.Trace) (Result, error) {
	r := &run{
		Setup:    s,
		random:   rand.New(rand.NewPCG(seed, seed*0x9e3779b97f4a7c15)),
		trace:    t,
		crashed:  make([]bool, s.Members),
		arrivals: make([]time.Duration, s.Members*s.Members),
	}
	r.assemble()
	if err := r.start(); err != nil {
		return Result{}, err
	}
	for steps := 1; len(r.result.Latencies) < len(r.Honest) && r.Checker.Violation() == nil; steps++ {
		if steps%stepsPerLook == 0 && ctx.Err() != nil {
			return Result{}, ctx.Err()
		}
		if !r.Clock.Step(deadline) {
			return Result{}, fmt.Errorf("a member has not decided after %v", deadline)
		}
	}
	if violation := r.Checker.Violation(); violation != nil {
		return Result{}, violation
	}
	return r.result, nil
}

func (r *run) assemble() {
	ring := keyring.StandIn(r.Members, r.Threshold)
	faulty := make([]bool, r.Members)
	var liars []liar.Liar
	for rank, i := range r.random.Perm(len(faulty))[:r.Crashed+r.Lying] {
		if faulty[i], r.crashed[i] = true, rank < r.Crashed; !r.crashed[i] {
			liars = append(liars, liar.Liar{Member: i, Secrets: ring.Secrets[i], Tricks: liar.BothWays | liar.RefuseProofs})
		}
	}
	r.Cluster = cluster.New(cluster.Config{
		Ring:   ring,
		Faulty: faulty,
		Trace:  r.trace,
		Random: r.random,
		Host:   r.hostConfig,
		Overhear: func(from int, m member.Message) {
			if m.Votes != nil {
				r.coalition.Overhear(from, m.Votes)
			}
		},
		Carry:   r.send,
		Decided: r.decided,
	})
	r.coalition = liar.New(liar.Config{
		Rules:  ring.Rules,
		Core:   consensus.Config{Members: len(faulty), CoordinatorFrom: r.CoordinatorFrom, Delay: r.Delay},
		Liars:  liars,
		Honest: r.Honest,
		Clock:  &r.Clock,
		Random: r.random,
		Send: func(from, to int, m *wire.Message) {
			r.trace.AddVotes(trace.Event{Kind: trace.Vote, At: r.Clock.Now(), Member: from}, m.Own)
			r.carry(from, to, member.Message{Votes: m})
		},
	})
}

func (r *run) hostConfig(int) host.Config {
	return host.Config{
		SyncTime: func(member.Worker) time.Duration { return r.SyncTime },
		Member: member.Config{
			Settings: member.Settings{
				Delay: r.Delay, CoordinatorFrom: r.CoordinatorFrom, AttachProofs: r.AttachProofs, MaxPending: 100_000, NewLogRules: true,
			},
			NeverRestored: true, // in a running cluster, the greetings are long over
		},
	}
}

func (r *run) start() error {
	for i, m := range r.Hosts {
		if r.crashed[i] {
			r.Record(trace.Event{Kind: trace.Crash, Member: i})
		}
		if m == nil {
			continue
		}
		if err := m.Start(); err != nil {
			return err
		}
		for peer, crashed := range r.crashed {
			if peer != i && !crashed {
				m.LinkUp(peer, true)
			}
		}
		if err := r.Propose(i, []vote.Key{question}, r.happens(r.Yes), func() {}); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) happens(percent float64) bool { return percent > 0 && 100*r.random.Float64() < percent }

func (r *run) send(from, to int, m member.Message) {
	if m.Votes == nil {
		return // the log is idle
	}
	if !r.crashed[to] {
		r.result.Messages++
	}
	if r.Hosts[to] != nil {
		r.carry(from, to, m)
	}
}

func (r *run) carry(from, to int, m member.Message) {
	if r.happens(r.Loss) {
		return
	}
	sent, oneWay := r.Clock.Now(), r.Network.OneWay(from, to)
	jitter := time.Duration(r.random.Int64N(1 + int64(float64(oneWay)*r.Jitter/100)))
	arrival := &r.arrivals[from*r.Members+to]
	*arrival = max(*arrival, sent+oneWay+jitter)
	r.Clock.At(*arrival, func() { r.Deliver(from, to, m, sent) })
}

func (r *run) decided(i int, key vote.Key, outcome questions.Outcome) {
	if stride := 1 + (len(r.Honest)-1)/certificatesChecked; len(r.result.Latencies)%stride == 0 {
		r.CheckCertificate(i, key, outcome)
	}
	r.result.Value = outcome.Value
	r.result.Latencies = append(r.result.Latencies, r.Clock.Now())
	r.result.Rounds = append(r.result.Rounds, outcome.Round)
}
