package fault

import (
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/check"
	"github.com/verdict-bft/verdict/internal/sim/host"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
	"github.com/verdict-bft/verdict/internal/sim/liar"
	"github.com/verdict-bft/verdict/internal/sim/trace"
)

// enlistLiars hands the faulty members their own keys, and no others.
func (r *run) enlistLiars(ring *keyring.Ring) error {
	config := liar.Config{
		Rules:  ring.Rules,
		Core:   consensus.Config{Members: r.members, CoordinatorFrom: r.settings.CoordinatorFrom, Delay: delay},
		Honest: r.Honest,
		Clock:  &r.Clock,
		Random: r.Rand,
		Send:   r.lie,
	}
	if r.plot != nil {
		config.Plot = &liar.Plot{
			Slowest:  r.slowestFirst(),
			Rush:     r.rush,
			Crash:    func(i int) { r.crashAfter(0, i) },
			Ending:   r.plot.ending,
			EndRound: r.plot.endRound,
		}
	}
	for _, plan := range r.liars {
		l := liar.Liar{Member: plan.member, Secrets: ring.Secrets[plan.member], Tricks: plan.tricks, LogTricks: plan.logTricks}
		if r.plot != nil || plan.tricks != 0 || r.kind == Small && !plan.silent() {
			config.Liars = append(config.Liars, l)
		}
		for side := range plan.members {
			p := &puppet{run: r, Tamperer: liar.NewTamperer(l, ring.Rules, r.Rand), side: side, plan: plan}
			if err := p.start(); err != nil {
				return err
			}
			r.puppets[l.Member] = append(r.puppets[l.Member], p)
		}
	}
	r.coalition = liar.New(config)
	return nil
}

// lie sends a liar's message, which often outruns the honest ones.
func (r *run) lie(from, to int, m *wire.Message) {
	r.trace.AddVotes(trace.Event{Kind: trace.Vote, At: r.Clock.Now(), Member: from}, m.Own)
	r.deliverAt(r.Clock.Now()+r.upTo(r.transit(from, to)), from, to, member.Message{Votes: m})
}

func (r *run) rush(from, to int, m *wire.Message) {
	r.trace.AddVotes(trace.Event{Kind: trace.Vote, At: r.Clock.Now(), Member: from}, m.Own)
	r.deliverAt(r.Clock.Now(), from, to, member.Message{Votes: m})
}

// puppet is a whole member with a liar's key. Twins are two of them, each of which
// talks to one side of the cluster.
type puppet struct {
	*liar.Tamperer
	run  *run
	host *host.Host
	plan liarPlan
	side int
}

func (p *puppet) twin() bool { return p.plan.members == 2 }

func (p *puppet) start() error {
	r := p.run
	config := r.Wire(p.Member, host.Config{Member: r.memberConfig()}, p)
	m := &config.Member
	m.Run, m.Shares, m.NeverRestored, m.MaxPending = liar.Run, p.Shares(), true, max(m.MaxPending, r.names)
	if r.kind != Small {
		config.SyncTime = func(member.Worker) time.Duration { return r.syncTime }
	}
	r.addAppTo(&config, p.Member)
	p.host = host.New(config)
	if err := p.host.Start(); err != nil {
		return err
	}
	r.Clock.At(0, p.propose) // once it has links
	if p.twin() && len(r.appends) > 0 {
		r.Clock.At(r.upTo(r.heal), func() {
			p.append([]api.NewEntry{{Data: fmt.Appendf(nil, "twin %d.%d", p.Member, p.side)}})
		})
	}
	if p.LogTricks&liar.Die != 0 && p.side == 0 {
		r.Clock.At(r.upTo(r.heal+r.bound), func() { r.bury(p.Member) })
	}
	return nil
}

// propose answers the questions of a small run. Under load, a puppet only follows.
func (p *puppet) propose() {
	var proposals []questions.Proposal
	for _, q := range p.run.questions {
		if p.run.kind == Small {
			proposals = append(proposals, questions.Proposal{Key: q.keys[0], Value: p.side == 1 || !p.twin() && p.run.oneIn(2)})
		}
	}
	_ = p.host.Propose(nil, proposals...) // a liar may fail as it likes
}

func (p *puppet) append(entries []api.NewEntry) {
	if s, err := log.Prepare(entries); err == nil {
		_ = p.host.Append(s, func() {}) // a liar may fail as it likes
	}
}

// steal lets thieves race an append, with a head start that no real one has.
func (r *run) steal(entries []api.NewEntry) {
	for _, puppets := range r.puppets[:r.members] {
		for _, p := range puppets {
			if loot := p.Loot(p.side, entries); len(loot) > 0 {
				for _, e := range entries {
					r.Checker.Appended(check.NewEntry{Data: string(e.Data)})
				}
				p.append(loot)
			}
		}
	}
}

// stealCall is steal for a call with a key: thieves append its key with other entries,
// and now and then the whole call.
func (r *run) stealCall(key string, entries [][]byte) {
	for _, puppets := range r.puppets[:r.members] {
		for _, p := range puppets {
			if p.LogTricks&liar.Steal == 0 {
				continue
			}
			for _, loot := range [][][]byte{{[]byte("lie")}, entries}[:1+r.IntN(2)] {
				if s, err := log.PrepareCall(key, loot); err == nil {
					_ = p.host.Append(s, func() {}) // a liar may fail as it likes
				}
			}
		}
	}
}

// bury stops a liar for good.
func (r *run) bury(i int) {
	for _, p := range r.puppets[i] {
		p.host.Crash()
	}
	r.dead[i] = true
	for peer := range r.members {
		r.disconnect(i, peer)
	}
}

// hears reports whether a puppet gets what comes from one side.
func (p *puppet) hears(side int) bool { return !p.twin() || p.plan.nosy || side == p.side }

func (p *puppet) Send(to int, m member.Message) {
	r := p.run
	if r.faulty[to] {
		r.carryToLiar(p.Member, to, p.side, m)
		return
	}
	if p.twin() && r.side[to] != p.side && to != p.plan.seesBoth {
		return
	}
	if m.Change != nil {
		if m.Change[0] != member.SnapshotFrame {
			m.Change = liar.LieAboutBases(r.Rand, r.members, m.Change)
		} else if r.Clock.Now() >= r.app.liesFrom && r.oneIn(3) {
			m.Change = append([]byte{member.SnapshotFrame}, p.Garbled(m.Change[1:])...)
		}
		r.carryInOrder(p.Member, to, m, r.transit(p.Member, to))
		return
	}
	if m.Log != nil {
		m.Log = liar.Spoil(m.Log, r.polling.spoiled)
		for _, frame := range p.Forge(to, m.Log, r.logUnit()) {
			r.carryInOrder(p.Member, to, member.Message{Log: frame}, r.transit(p.Member, to))
		}
	}
	switch m, sent := p.Tamper(to, m); {
	case !sent:
	case r.orderly(m):
		r.carryInOrder(p.Member, to, m, r.transit(p.Member, to))
	default:
		r.lie(p.Member, to, m.Votes)
	}
}

func (p *puppet) Broadcast(m member.Message) {
	for to := range p.run.members {
		if to != p.Member {
			p.Send(to, m)
		}
	}
}

func (r *run) carryToLiar(from, to, side int, m member.Message) {
	l := r.links[from][to]
	if l == nil || len(r.puppets[to]) == 0 {
		return
	}
	l.Send(m, r.upTo(r.bound/2), func() {
		for _, p := range r.puppets[to] {
			if r.links[from][to] == l && p.hears(side) {
				p.host.Deliver(from, m)
			}
		}
	})
}
