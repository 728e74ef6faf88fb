// Package wan predicts a deployment: it runs whole members over a wide-area network,
// for one question or for appends to the log, under the same checkers as the fault runs.
package wan

import (
	"context"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/questions"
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
	// Bandwidth is the bytes a second of each link, each way, or 0 for no limit.
	Bandwidth int
	// Loss is the share of the messages with votes that vanish.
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
	// certificatesChecked bounds a cost that grows with the square of the size.
	certificatesChecked = 16
)

// questionRun decides one question, which all members are offered at time zero.
type questionRun struct {
	network
	result Result
}

// Run plays one seed, and records it if t is not nil.
func (s Setup) Run(ctx context.Context, seed uint64, t *trace.Trace) (Result, error) {
	r := &questionRun{}
	r.assemble(s, seed, t, r)
	err := r.start(func(i int) error { return r.Propose(i, []vote.Key{question}, r.happens(r.Yes), func() {}) })
	if err == nil {
		err = r.runUntil(ctx, "decide", func() bool { return len(r.result.Latencies) == len(r.Honest) })
	}
	return r.result, err
}

func (r *questionRun) sending(_, _ int, m member.Message) bool {
	if m.Votes == nil {
		return false // the log is idle
	}
	r.result.Messages++
	return true
}

func (r *questionRun) decided(i int, key vote.Key, outcome questions.Outcome) {
	if stride := 1 + (len(r.Honest)-1)/certificatesChecked; len(r.result.Latencies)%stride == 0 {
		r.CheckCertificate(i, key, outcome)
	}
	r.result.Value = outcome.Value
	r.result.Latencies = append(r.result.Latencies, r.Clock.Now())
	r.result.Rounds = append(r.result.Rounds, outcome.Round)
}
