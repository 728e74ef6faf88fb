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
	"github.com/verdict-bft/verdict/internal/sim/pipe"
	"github.com/verdict-bft/verdict/internal/sim/trace"
)

const (
	// deadline is far beyond what the slowest network allowed needs.
	deadline     = 24 * time.Hour
	stepsPerLook = 1 << 14 // at the context
	maxPending   = 100_000
)

// network is a setup's members, with their links.
type network struct {
	Setup
	*cluster.Cluster
	workload  workload
	random    *rand.Rand
	trace     *trace.Trace
	crashed   []bool
	coalition *liar.Coalition
	pipes     []pipe.Pipe // by sender and receiver
}

// workload is what a run does with its network.
type workload interface {
	// sending sees a message from an honest member to one that is up, and reports
	// whether to carry it.
	sending(from, to int, m member.Message) bool
	decided(i int, key vote.Key, outcome questions.Outcome)
}

func (n *network) assemble(s Setup, seed uint64, t *trace.Trace, w workload) {
	*n = network{Setup: s, workload: w, trace: t, crashed: make([]bool, s.Members)}
	n.random = rand.New(rand.NewPCG(seed, seed*0x9e3779b97f4a7c15))
	ring := keyring.StandIn(s.Members, s.Threshold)
	faulty := make([]bool, s.Members)
	var liars []liar.Liar
	for rank, i := range n.random.Perm(len(faulty))[:s.Crashed+s.Lying] {
		if faulty[i], n.crashed[i] = true, rank < s.Crashed; !n.crashed[i] {
			liars = append(liars, liar.Liar{Member: i, Secrets: ring.Secrets[i], Tricks: liar.BothWays | liar.RefuseProofs})
		}
	}
	n.Cluster = cluster.New(cluster.Config{
		Ring:     ring,
		Faulty:   faulty,
		Random:   rand.New(rand.NewPCG(seed, 0)), // so that the disks' draws do not shift the network's
		Trace:    t,
		Host:     n.hostConfig,
		Overhear: n.overhear,
		Carry:    n.send,
		Decided:  w.decided,
	})
	n.coalition = liar.New(liar.Config{
		Rules:  ring.Rules,
		Core:   consensus.Config{Members: s.Members, CoordinatorFrom: s.CoordinatorFrom, Delay: s.Delay},
		Liars:  liars,
		Honest: n.Honest,
		Clock:  &n.Clock,
		Random: n.random,
		Send: func(from, to int, m *wire.Message) {
			t.AddVotes(trace.Event{Kind: trace.Vote, At: n.Clock.Now(), Member: from}, m.Own)
			n.carry(from, to, member.Message{Votes: m})
		},
	})
	n.pipes = make([]pipe.Pipe, s.Members*s.Members)
	for i := range n.pipes {
		n.pipes[i] = *pipe.New(&n.Clock, s.Bandwidth)
	}
}

func (n *network) hostConfig(int) host.Config {
	return host.Config{
		SyncTime: func(member.Worker) time.Duration { return n.SyncTime },
		Member: member.Config{
			Settings: member.Settings{
				Delay: n.Delay, CoordinatorFrom: n.CoordinatorFrom, AttachProofs: n.AttachProofs, MaxPending: maxPending, NewLogRules: true,
			},
			NeverRestored: true, // in a running cluster, the greetings are long over
		},
	}
}

// start starts and links each honest member, and then calls started.
func (n *network) start(started func(i int) error) error {
	for i, h := range n.Hosts {
		if n.crashed[i] {
			n.Record(trace.Event{Kind: trace.Crash, Member: i})
		}
		if h == nil {
			continue
		}
		if err := h.Start(); err != nil {
			return err
		}
		for peer, crashed := range n.crashed {
			if peer != i && !crashed {
				h.LinkUp(peer, true)
			}
		}
		if err := started(i); err != nil {
			return err
		}
	}
	return nil
}

// runUntil fails if a property is broken, or the goal is not reached.
func (n *network) runUntil(ctx context.Context, goal string, reached func() bool) error {
	for steps := 1; !reached() && n.Checker.Violation() == nil; steps++ {
		if steps%stepsPerLook == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if !n.Clock.Step(deadline) {
			return fmt.Errorf("a member has failed to %s after %v", goal, deadline)
		}
	}
	if violation := n.Checker.Violation(); violation != nil {
		return violation
	}
	return nil
}

func (n *network) happens(percent float64) bool {
	return percent > 0 && 100*n.random.Float64() < percent
}

func (n *network) overhear(from int, m member.Message) {
	if m.Votes != nil {
		n.coalition.Overhear(from, m.Votes)
	}
}

func (n *network) send(from, to int, m member.Message) {
	if !n.crashed[to] && n.workload.sending(from, to, m) && n.Hosts[to] != nil {
		n.carry(from, to, m)
	}
}

// carry loses only votes. The log counts on a link to lose nothing while it is up.
func (n *network) carry(from, to int, m member.Message) {
	if m.Votes != nil && n.happens(n.Loss) {
		return
	}
	sent, oneWay := n.Clock.Now(), n.Network.OneWay(from, to)
	jitter := time.Duration(n.random.Int64N(1 + int64(float64(oneWay)*n.Jitter/100)))
	n.pipes[from*n.Members+to].Send(m, oneWay+jitter, func() { n.Deliver(from, to, m, sent) })
}
