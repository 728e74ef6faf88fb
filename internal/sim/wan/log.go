package wan

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/pipe"
)

// MinEntrySize has room for the number that tells entries apart.
const MinEntrySize = 8

// LogLoad is the appends of a run. The honest members take them in turn.
type LogLoad struct {
	Appends   int
	EntrySize int
	// Rate is the appends a second. At zero, each finds the log idle.
	Rate float64
}

// LogSummary is what one run of appends gave.
type LogSummary struct {
	Appends int `json:"appends"`
	// An append's latency lasts until its member acknowledges it.
	LatencyMean   float64 `json:"latency_ms_mean"`
	LatencyMedian float64 `json:"latency_ms_p50"`
	LatencyMax    float64 `json:"latency_ms_max"`
	Heights       uint64  `json:"heights"`

	// BytesSent counts all that honest members send, votes included. BytesNeeded is
	// each entry once to each other member that is up.
	BytesSent   int `json:"bytes_sent"`
	BytesNeeded int `json:"bytes_needed"`
	// The busiest link's and the busiest sender's mean rates, in Mbit/s.
	LinkRate   float64 `json:"link_mbit_max"`
	MemberRate float64 `json:"member_mbit_max"`
}

const (
	// idleGap is long enough for a height to settle everywhere.
	idleGap = 2 * time.Second
	// fullWait is how soon a user whose member is full tries again.
	fullWait = 100 * time.Millisecond
)

type logRun struct {
	network
	load      LogLoad
	bytes     []int // by sender and receiver
	latencies []time.Duration
	failure   error
}

// RunLog plays one seed of appends, in a cluster that has been up for a while.
func (s Setup) RunLog(ctx context.Context, seed uint64, load LogLoad) (LogSummary, error) {
	r := &logRun{load: load, bytes: make([]int, s.Members*s.Members)}
	r.assemble(s, seed, nil, r)
	if err := r.start(func(int) error { return nil }); err != nil {
		return LogSummary{}, err
	}
	r.Clock.RunUntil(idleGap)
	clear(r.bytes)
	r.schedule(0)
	err := r.runUntil(ctx, "order an entry", func() bool { return len(r.latencies) == load.Appends || r.failure != nil })
	if err = errors.Join(err, r.failure); err != nil {
		return LogSummary{}, err
	}
	return r.summary(r.Clock.Now() - idleGap), nil
}

// schedule makes one append now, and arranges for the next.
func (r *logRun) schedule(number int) {
	if number == r.load.Appends {
		return
	}
	next, began := func() { r.schedule(number + 1) }, r.Clock.Now()
	if r.load.Rate > 0 {
		r.Clock.After(time.Duration(float64(time.Second)/r.load.Rate), next)
	}
	data := make([]byte, r.load.EntrySize)
	binary.BigEndian.PutUint64(data, uint64(number))
	r.append(r.Honest[number%len(r.Honest)], data, func() {
		if r.latencies = append(r.latencies, r.Clock.Now()-began); r.load.Rate == 0 {
			r.Clock.After(idleGap, next)
		}
	})
}

func (r *logRun) append(i int, data []byte, ordered func()) {
	answered := func(refusal error) {
		if refusal != nil {
			r.Checker.Failed(i, refusal)
		}
		ordered()
	}
	switch err := r.Append(i, []api.NewEntry{{Data: data}}, answered); {
	case errors.Is(err, api.ErrFull):
		r.Clock.After(fullWait, func() { r.append(i, data, ordered) })
	case err != nil:
		r.failure = fmt.Errorf("member %d refuses an append: %w", i, err)
	}
}

func (r *logRun) sending(from, to int, m member.Message) bool {
	r.bytes[from*r.Members+to] += pipe.Cost(m)
	return true
}

func (*logRun) decided(int, vote.Key, questions.Outcome) {}

func (r *logRun) summary(span time.Duration) LogSummary {
	slices.Sort(r.latencies)
	count := len(r.latencies)
	s := LogSummary{
		Appends:       count,
		LatencyMean:   mean(r.latencies, inMilliseconds),
		LatencyMedian: inMilliseconds(r.latencies[(count-1)/2]+r.latencies[count/2]) / 2,
		LatencyMax:    inMilliseconds(r.latencies[count-1]),
		BytesNeeded:   count * r.load.EntrySize * (r.Members - r.Crashed - 1),
	}
	megabits := func(bytes int) float64 { return 8e-6 * float64(bytes) / max(span, time.Millisecond).Seconds() }
	for _, i := range r.Honest {
		sent := 0
		for _, bytes := range r.bytes[i*r.Members:][:r.Members] {
			sent, s.LinkRate = sent+bytes, max(s.LinkRate, megabits(bytes))
		}
		s.BytesSent, s.MemberRate = s.BytesSent+sent, max(s.MemberRate, megabits(sent))
		s.Heights = max(s.Heights, r.Hosts[i].Member.LogHead().Height)
	}
	roundFigures(&s.LatencyMean, &s.LatencyMedian, &s.LatencyMax, &s.LinkRate, &s.MemberRate)
	return s
}

// roundFigures keeps three decimals, which hides the last bits in which processors differ.
func roundFigures(figures ...*float64) {
	for _, figure := range figures {
		*figure = math.Round(*figure*1000) / 1000
	}
}
