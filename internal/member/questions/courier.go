package questions

import (
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

const (
	// errandSends is to how many peers a member sends one certificate unasked. Each of those
	// sends it on, so all are reached in a few hops, and not n times each.
	errandSends = 4
	// maxErrands bounds the decisions that are watched. Under load the others are left to the
	// peers' asks, which then cover many instances each.
	maxErrands = 16
	// errandLife is for how many delays a decision is watched.
	errandLife = 20
)

// courier sends a certificate to peers that have voted in a round later than our last vote.
// We vote no more, so they may lack a quorum there. Liars can bring that about by showing
// their votes to a few members only, and the others would wait long before they asked.
type courier struct {
	*env
	budgets *budgets
	links   *links
	history *history
	errands []*errand // oldest first
}

// errand is a recent decision.
type errand struct {
	key       vote.Key
	lastRound uint32 // that we voted in
	decidedAt time.Duration
	waiting   []int // the peers that have gone beyond lastRound
	served    []int
}

// watch is for an instance that is about to finish. A unanimous one needs no errand, as every
// member's proposal is on its way to all.
func (c *courier) watch(in *instance, outcome Outcome) {
	if len(c.errands) > 0 && c.now >= c.errands[0].decidedAt+c.delays(errandLife) {
		c.expire()
	}
	if outcome.Round == 0 || len(c.errands) == maxErrands {
		return
	}
	e := &errand{key: in.key, lastRound: 1, decidedAt: c.now}
	for _, r := range in.votes {
		if r.own {
			e.lastRound = max(e.lastRound, r.round)
		}
	}
	c.errands = append(c.errands, e)
	for _, r := range in.votes {
		if r.signer != vote.GroupSigner {
			c.overhear(int(r.signer), vote.Ballot{Key: in.key, Round: r.round})
		}
	}
}

// overhear takes note of a peer's vote in an instance that is decided.
func (c *courier) overhear(from int, v vote.Ballot) {
	for i := 0; v.Round > 1 && i < len(c.errands); i++ {
		if e := c.errands[i]; e.key == v.Key && v.Round > e.lastRound && !slices.Contains(e.waiting, from) && !slices.Contains(e.served, from) {
			e.waiting = append(e.waiting, from)
			c.wakeBy(max(c.now, e.decidedAt+c.config.Delay/2))
		}
	}
}

// run waits a little after a decision, in which most peers decide by themselves.
func (c *courier) run() (next time.Duration) {
	next = Never
	c.expire()
	for _, e := range c.errands {
		if due := e.decidedAt + c.config.Delay/2; len(e.waiting) > 0 && due > c.now {
			next = min(next, due)
			continue
		}
		// Members start at different peers, so that between them they reach all.
		slices.Sort(e.waiting)
		for len(e.waiting) > 0 && len(e.served) < errandSends {
			i := (c.config.Self*errandSends + len(e.served)) % len(e.waiting)
			c.deliver(e.waiting[i], e.key)
			e.served, e.waiting = append(e.served, e.waiting[i]), slices.Delete(e.waiting, i, i+1)
		}
	}
	return next
}

func (c *courier) expire() {
	c.errands = slices.DeleteFunc(c.errands, func(e *errand) bool { return c.now >= e.decidedAt+c.delays(errandLife) })
}

func (c *courier) deliver(member int, key vote.Key) {
	if !c.links.peers[member].connected || !c.links.confirmed() || c.budgets.spareAt(member, service) > c.now {
		return
	}
	refs, found := c.history.appendCertificate(nil, key)
	if !found {
		return
	}
	shown := showing{certificates: refs, work: work{frames: 1, certificates: 1}}
	shown.meter(refs)
	shown.work.push(len(shown.sources), len(refs), shown.size)
	c.budgets.charge(member, service, shown.work)
	m := &wire.Message{}
	shown.attach(m)
	c.send(member, m)
}
