package questions

import (
	"cmp"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/wire"
)

// asker asks the peers about instances that have stalled. An ask is urgent if the
// answer should move its instance on. The others are reminders, which may well be
// in vain, and so must never hold up an urgent ask or fill a link.
//
// Each peer has one page of each kind out at a time, so asks slow down by
// themselves when the peer or the link is busy.
type asker struct {
	*env
	budgets  *budgets
	links    *links
	table    *table
	requests *requests

	urgent    []urgentAsks // by member
	reminders []reminders  // by member
	rotation  int          // spreads asks over the peers
}

// urgentAsks are those that wait for one peer.
type urgentAsks struct {
	upTo  uint64      // if not 0, all under way up to this serial have yet to be queued
	queue []*instance // oldest first
	start int         // how many a new link began with, which may be more than the limit
	out   bool
}

func newAsker(e *env, b *budgets, l *links, t *table, r *requests) *asker {
	return &asker{
		env: e, budgets: b, links: l, table: t, requests: r,
		urgent: make([]urgentAsks, e.core.Members), reminders: make([]reminders, e.core.Members), rotation: e.config.Self,
	}
}

func (a *asker) rotate() { a.rotation++ }

// some calls visit for 3 of the members, and four times as many at each further
// try, which soon is all. In a large cluster every answer is large.
func (a *asker) some(members []int, tries uint8, visit func(member int)) {
	for i := range min(3<<(2*tries), len(members)) {
		visit(members[(3*a.rotation+i)%len(members)])
		a.wakeBy(a.now)
	}
}

func (a *asker) askForProof(in *instance, provers []int) {
	a.some(provers, in.proof.tries, func(member int) { a.enqueue(member, in) })
}

func (a *asker) askForVotes(in *instance) {
	switch {
	case !in.state.unsupported() && a.links.quorate():
		a.some(a.links.connectedPeers(), in.stall.tries, func(member int) { a.enqueue(member, in) })
	case !in.old() && !a.inBacklog(in): // those are left to the sweep
		a.some(a.links.connectedPeers(), in.stall.tries, func(member int) { a.reminders[member].add(a.limits.reminders, in) })
	}
}

// inBacklog reports whether a proposal came in bulk, and many lack support. Such
// proposals stall together, and would crowd out the reminders of fresh questions.
func (a *asker) inBacklog(in *instance) bool {
	return a.table.backlogged() && len(in.votes) == 1 && in.votes[0].source.batch.Len() >= smallBatch
}

// enqueue drops an ask that does not fit. It is made again after the next wait.
func (a *asker) enqueue(member int, in *instance) {
	if u := &a.urgent[member]; a.links.peers[member].connected && len(u.queue) < a.limits.urgent {
		u.queue = append(u.queue, in)
	}
}

// askAboutAll makes up for what was lost while there was no link.
func (a *asker) askAboutAll(member int) {
	a.urgent[member].upTo = a.table.opened
	a.reminders[member].startOver(a.table.opened)
	a.wakeBy(a.now)
}

func (a *asker) linkDown(member int) {
	a.urgent[member] = urgentAsks{}
	a.reminders[member].stop()
}

// pick returns some of the undecided instances, in the order of their ranks.
// Neighbours in a vote batch are cheap to send together, so ranks follow the serials.
func (a *asker) pick(member int, suits func(*instance) bool, rank func(*instance) uint64) (picked []*instance) {
	for _, in := range a.table.schedule {
		if suits(in) {
			picked = append(picked, in)
		}
	}
	slices.SortFunc(picked, func(x, y *instance) int { return cmp.Compare(rank(x), rank(y)) })
	a.budgets.charge(member, inquiry, work{leaves: len(picked)}) // a faulty peer can link anew for ever
	return picked
}

// urgentPageSize is the most that fresh votes wait behind.
const urgentPageSize = 64 << 10

// sendUrgent sends the next page of urgent asks, if none is out.
func (a *asker) sendUrgent(member int) (next time.Duration) {
	u := &a.urgent[member]
	if u.out || u.upTo == 0 && len(u.queue) == 0 || !a.links.confirmed() {
		return Never
	}
	if at := a.budgets.openAt(member, inquiry); at > a.now {
		return at
	}
	if u.upTo > 0 {
		underWay := func(in *instance) bool { return in.serial <= u.upTo && in.state.live() && !in.state.unsupported() }
		queued := slices.DeleteFunc(u.queue, underWay)
		u.queue = append(queued, a.pick(member, underWay, func(in *instance) uint64 { return in.serial })...)
		u.upTo, u.start = 0, len(u.queue)
	}
	p := a.newPage(member)
	for len(u.queue) > 0 && p.hasRoom(wire.MaxAsks, urgentPageSize) {
		p.add(u.queue[0])
		u.queue[0], u.queue = nil, u.queue[1:]
	}
	u.out = p.send(&wire.Message{}, func(unanswered []*instance, _ answer) {
		if u.out = false; len(unanswered) > 0 {
			u.queue = append(unanswered, u.queue...)
			u.queue = u.queue[:min(len(u.queue), max(a.limits.urgent, u.start))]
		}
	})
	return Never
}

// askPage is a request that is being put together. It shows our first two votes in
// each instance: they draw in a peer that has not heard of it.
type askPage struct {
	*asker
	member    int
	instances []*instance
	asks      []wire.Ask
	seen      map[*instance]bool
	shown     showing
}

func (a *asker) newPage(member int) *askPage {
	return &askPage{asker: a, member: member, seen: map[*instance]bool{}}
}

// hasRoom reports whether to add an ask. No page takes much of the credit, or else
// one page could be more than the peer will read.
func (p *askPage) hasRoom(asks, size int) bool {
	return len(p.asks) < asks && p.shown.size < size && p.budgets.duration(p.work()) < credit/4
}

func (p *askPage) work() work {
	w := p.shown.work
	w.lookups += len(p.asks)
	w.push(len(p.shown.sources), p.shown.len(), p.shown.size)
	return w
}

func (p *askPage) add(in *instance) {
	if in.state.over() || p.seen[in] {
		return
	}
	p.seen[in] = true
	p.instances = append(p.instances, in)
	p.asks = append(p.asks, wire.Ask{Key: in.key, Round: in.core.NeededRound(), Proofs: slices.Contains(in.core.Provers(), p.member)})
	p.shown.size += voteSize(in.key)
	if !p.isDrawnIn(in) {
		p.shown.addVotes(&p.core, in, 1, 1, false)
	}
}

// sparingTries is how many of an instance's first asks may go without our votes.
const sparingTries = 3

// isDrawnIn reports whether our votes would only make a long page longer. A peer that has voted
// beyond round 0 asks for what it lacks by itself. Later asks show our votes all the same, as it
// may have lost its disk since.
func (p *askPage) isDrawnIn(in *instance) bool {
	return len(p.asks) > smallBatch && in.stall.tries > 0 && in.stall.tries <= sparingTries &&
		slices.ContainsFunc(in.votes, func(r ref) bool { return int(r.signer) == p.member && r.round > 0 })
}

// send reports whether the page had anything to send.
func (p *askPage) send(m *wire.Message, end func(unanswered []*instance, a answer)) bool {
	if len(p.asks) == 0 {
		return false
	}
	p.budgets.charge(p.member, inquiry, p.work())
	p.shown.attach(m)
	instances := p.instances
	p.requests.ask(p.member, m, p.asks, inquiry, func(a answer) { end(instances[min(a.answered, len(instances)):], a) })
	return true
}
