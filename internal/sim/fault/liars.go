package fault

import (
	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
	"github.com/verdict-bft/verdict/internal/sim/liar"
	"github.com/verdict-bft/verdict/internal/sim/member"
	"github.com/verdict-bft/verdict/internal/sim/trace"
)

// enlistLiars hands the faulty members their own keys, and no others.
func (r *run) enlistLiars(ring *keyring.Ring) error {
	config := liar.Config{
		Rules:  ring.Rules,
		Core:   consensus.Config{Members: r.members, CoordinatorFrom: r.coordinatorFrom, Delay: delay},
		Honest: r.Honest,
		Clock:  &r.Clock,
		Random: r.Rand,
		Send:   r.lie,
	}
	if r.plot != nil {
		config.Plot = &liar.Plot{
			Slowest:  r.slowestFirst(),
			Rush:     r.rush,
			Crash:    func(member int) { r.crashAfter(0, member) },
			Ending:   r.plot.ending,
			EndRound: r.plot.endRound,
		}
	}
	for _, plan := range r.liars {
		l := liar.Liar{Member: plan.member, Secrets: ring.Secrets[plan.member], Tricks: plan.tricks}
		if r.plot != nil || !plan.silent() {
			config.Liars = append(config.Liars, l)
		}
		for side := range plan.engines {
			if err := r.startPuppet(puppet{run: r, liar: l, side: side, twin: plan.engines == 2}, ring.Rules); err != nil {
				return err
			}
		}
	}
	r.coalition = liar.New(config)
	return nil
}

// lie sends a liar's message, which often outruns the honest ones.
func (r *run) lie(from, to int, m *wire.Message) {
	r.trace.AddVotes(trace.Event{Kind: trace.Vote, At: r.Clock.Now(), Member: from}, m.Own)
	r.deliverAt(r.Clock.Now()+r.upTo(r.transit()), from, to, m)
}

func (r *run) rush(from, to int, m *wire.Message) {
	r.trace.AddVotes(trace.Event{Kind: trace.Vote, At: r.Clock.Now(), Member: from}, m.Own)
	r.deliverAt(r.Clock.Now(), from, to, m)
}

// puppet is a real engine with a liar's key. Twins are two of them, each of which
// talks to one side of the cluster.
type puppet struct {
	run  *run
	liar liar.Liar
	side int
	twin bool
}

func (r *run) startPuppet(p puppet, rules *vote.Rules) error {
	self := p.liar.Member
	config := member.Config{Clock: &r.Clock, Engine: r.settings()}
	e := &config.Engine
	e.Self, e.Rules, e.Network, e.Run = self, rules, p, liar.Run
	e.Signer, e.Shares, e.NeverRestored = p.liar.Secrets.Signer, p.liar.Shares(), true
	e.MaxPending = len(r.questions)
	m := member.New(config)
	if err := m.Start(); err != nil {
		return err
	}
	r.puppets[self][p.side] = m
	if !p.twin {
		r.puppets[self][1] = m
	}
	for peer := range r.members {
		if peer != self {
			m.LinkUp(peer)
		}
	}
	proposals := make([]questions.Proposal, len(r.questions))
	for i, q := range r.questions {
		proposals[i] = questions.Proposal{Key: q.key, Value: p.side == 1 || !p.twin && r.oneIn(2)}
	}
	return m.Propose(nil, proposals...)
}

func (p puppet) Send(to int, m *wire.Message) {
	switch r := p.run; {
	case r.faulty[to]:
		r.carryToLiar(p.liar.Member, to, p.side, m)
	case !p.twin || r.side[to] == p.side:
		r.lie(p.liar.Member, to, p.liar.Censor(m))
	}
}

func (p puppet) Broadcast(m *wire.Message) {
	for to := range p.run.members {
		if to != p.liar.Member {
			p.Send(to, m)
		}
	}
}

func (r *run) carryToLiar(from, to, side int, m *wire.Message) {
	if receiver := r.puppets[to][side]; receiver != nil {
		r.Clock.After(r.upTo(r.bound/2), func() { receiver.Deliver(from, m) })
	}
}
