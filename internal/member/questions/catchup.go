package questions

import (
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// catchUp reads every peer's feed of decided names, and fetches the certificates
// that we lack. That finds what we missed, whatever the cause. A feed is read when
// its link is new, and after that in turn with the others.
//
// Many feeds are read at once. The reader that comes to a name first claims it, and
// the others go on to later names. So each peer sends a share, and a faulty peer
// holds up its own share only until its claims run out.
type catchUp struct {
	*env
	budgets  *budgets
	table    *table
	requests *requests

	readers []feedReader               // by member
	claims  map[vote.Key]time.Duration // when each name that is being fetched was asked for

	turn   int // the peer that last got a turn because it was time
	turnAt time.Duration

	progress progress
	quorumAt time.Duration // when progress became finishing
}

func newCatchUp(e *env, b *budgets, t *table, r *requests) *catchUp {
	return &catchUp{
		env: e, budgets: b, table: t, requests: r,
		readers: make([]feedReader, e.core.Members), claims: map[vote.Key]time.Duration{}, turn: e.config.Self,
	}
}

func (c *catchUp) start() {
	c.turnAt = c.now + c.delays(pollPeriod)
	c.judge() // a member that is alone in its cluster has nothing to catch up on
}

func (c *catchUp) linkUp(member int) {
	r := &c.readers[member]
	r.state, r.window = starting, newWindow()
	r.listingSize, r.answerSize = minWindow/4, c.core.Quorum()*pathSize/4
	if c.config.NeverRestored {
		r.state = resting // a simulation of a running cluster must not begin with polls
	}
}

func (c *catchUp) linkDown(member int) {
	c.readers[member] = feedReader{feedPlace: c.readers[member].feedPlace}
	c.judge()
}

// giveTurn starts the next linked peer's reader when it is time, unless it is busy.
func (c *catchUp) giveTurn() (next time.Duration) {
	if c.turnAt > c.now {
		return c.turnAt
	}
	c.turnAt = c.now + c.delays(pollPeriod)
	for range c.readers {
		if c.turn = (c.turn + 1) % len(c.readers); c.readers[c.turn].state != unlinked {
			break
		}
	}
	if r := &c.readers[c.turn]; r.state == resting && r.polls+r.fetches == 0 {
		r.state = starting
	}
	return c.turnAt
}

// read sends what one reader's window and budget allow.
func (c *catchUp) read(member int) (next time.Duration) {
	r := &c.readers[member]
	if r.state == unlinked || r.state == resting || c.paused {
		return Never
	}
	if at := c.budgets.openAt(member, reading); at > c.now {
		return at
	}
	if r.state == starting {
		r.sound()
	}
	// Fetches come before new polls, as they are what frees a page.
	next = Never
	for _, p := range r.pages {
		next = min(next, c.readPage(member, p))
	}
	if r.advance() {
		if r.rest(); !r.current {
			r.current = true
			c.wakeBy(c.now) // for judge
		}
		return Never
	}
	next = min(next, c.pollAhead(member))
	if at := c.budgets.openAt(member, reading); at > c.now {
		return at
	}
	return next
}

func (c *catchUp) hasRoom(member int) bool {
	r := &c.readers[member]
	return r.window.hasRoom() && r.polls < maxPolls && r.fetches < maxFetches && c.budgets.openAt(member, reading) <= c.now
}

func (c *catchUp) readPage(member int, p *feedPage) (next time.Duration) {
	if p.state == unpolled && c.hasRoom(member) {
		c.poll(member, p)
	}
	if len(p.deferred) > 0 && p.reviewAt <= c.now {
		p.unseen, p.deferred = append(p.deferred, p.unseen...), nil
	}
	for len(p.unseen) > 0 && c.hasRoom(member) {
		c.fetch(member, p, c.claim(member, p))
	}
	if len(p.deferred) > 0 {
		return p.reviewAt
	}
	return Never
}

// routinePages is how far ahead a reader polls while it finds nothing to fetch.
const routinePages = 2

func (c *catchUp) pollAhead(member int) (next time.Duration) {
	r, pages := &c.readers[member], c.limits.pages
	if r.syncWaitAt > c.now {
		return r.syncWaitAt
	}
	if r.current && !r.lacking {
		pages = routinePages
	}
	for r.next < r.end && len(r.pages) < pages && c.hasRoom(member) {
		c.poll(member, r.addPage())
	}
	return Never
}

func (c *catchUp) poll(member int, p *feedPage) {
	r := &c.readers[member]
	expected := r.listingSize
	p.state = polled
	r.polls++
	r.window.inFlight += expected
	c.requests.poll(member, wire.Cursor{Feed: r.cursor.Feed, Position: p.position}, func(a answer) {
		r.polls--
		r.window.land(expected, a, c.delays(queueWait))
		if index := slices.Index(r.pages, p); index >= 0 {
			c.receiveListing(r, index, a)
		}
	})
}

func (c *catchUp) receiveListing(r *feedReader, index int, a answer) {
	switch {
	case a.lost:
		r.pages[index].state = unpolled
		return
	case r.state == sounding:
		r.sounded(r.pages[index], a.listing)
	case a.listing.From.Feed != r.cursor.Feed:
		r.rest()
		return
	}
	if len(a.listing.Keys) == wire.MaxListing {
		r.listingSize = a.size
	}
	if short := r.list(index, a.listing); short {
		r.syncWaitAt = c.now + c.delays(queueWait)
	}
}

// fetchSize is the size of reply that a fetch aims for.
const fetchSize = minWindow / 2

// routineSurcharge makes reading slower while it is unlikely to find anything. All
// readers work at once, and at full load their lookups would otherwise take a sixth
// of the processor. A new link, or a name that we lack, ends the surcharge.
const routineSurcharge = 16

// claim looks up a page's next names, until it has a request's worth to fetch.
func (c *catchUp) claim(member int, p *feedPage) (claimed []vote.Key) {
	r := &c.readers[member]
	most := min(max(fetchSize/r.answerSize, 1), maxFetchAsks)
	var w work
	for ; len(p.unseen) > 0 && len(claimed) < most; p.unseen = p.unseen[1:] {
		key := p.unseen[0]
		if w.leaves++; c.heldByClaim(r, p, key) {
			c.deferName(p, key)
			continue
		}
		s := c.table.standing(key)
		switch w.find(s); {
		case s.decided():
		case c.underWay(p, s.live):
			c.deferName(p, key)
		default:
			claimed, c.claims[key] = append(claimed, key), c.now
		}
	}
	if r.lacking = r.lacking || len(claimed) > 0; r.current && !r.lacking {
		w.lookups, w.leaves = routineSurcharge*w.lookups, routineSurcharge*w.leaves
	}
	c.budgets.charge(member, reading, w) // a faulty peer can list for ever
	return claimed
}

// underWay reports whether an instance's votes are most likely on their way. A liar
// can keep making an instance anew on its own quota, so those never count, and a page
// waits for the others only so long.
func (c *catchUp) underWay(p *feedPage, in *instance) bool {
	return in != nil && in.state.backed() && in.stall.tries == 0 &&
		(p.reviewAt == 0 || c.now < p.deferredAt+c.delays(underWayWait))
}

// underWayWait is in delays. It outlasts the first wait of any instance.
const underWayWait = 64

// heldByClaim reports whether to leave a name to the peer that was asked for it.
// Liars can renew a claim, so a page waits for a few at most.
func (c *catchUp) heldByClaim(r *feedReader, p *feedPage, key vote.Key) bool {
	claimedAt, claimed := c.claims[key]
	if !claimed {
		return false
	}
	wait := max(c.delays(claimWait), 3*r.window.latest)
	return c.now < claimedAt+wait && (p.reviewAt == 0 || c.now < p.deferredAt+3*wait)
}

func (c *catchUp) deferName(p *feedPage, key vote.Key) {
	if p.reviewAt == 0 {
		p.deferredAt = c.now
	}
	if len(p.deferred) == 0 {
		p.reviewAt = c.now + c.delays(reviewWait)
	}
	p.deferred = append(p.deferred, key)
}

func (c *catchUp) fetch(member int, p *feedPage, keys []vote.Key) {
	if len(keys) == 0 {
		return
	}
	r, claimedAt := &c.readers[member], c.now
	asks := make([]wire.Ask, len(keys))
	for i, key := range keys {
		asks[i].Key = key
	}
	expected := len(keys) * r.answerSize
	p.fetching += len(keys)
	r.fetches++
	r.window.inFlight += expected
	c.requests.ask(member, &wire.Message{Bulk: true}, asks, reading, func(a answer) {
		p.fetching -= len(keys)
		r.fetches--
		r.window.land(expected, a, c.delays(queueWait))
		for _, key := range keys {
			if c.claims[key] == claimedAt {
				delete(c.claims, key)
			}
		}
		c.receiveFetched(r, p, keys, a)
	})
}

func (c *catchUp) receiveFetched(r *feedReader, p *feedPage, keys []vote.Key, a answer) {
	answered := min(a.answered, len(keys))
	p.unseen = append(keys[answered:len(keys):len(keys)], p.unseen...)
	if a.lost {
		return
	}
	if a.certified > 0 {
		r.deliveredAt, r.answerSize = c.now, max(1, a.size/max(1, answered))
	}
	// An honest peer answers at least one ask, and has all that it has listed.
	undecided := func(key vote.Key) bool { return !c.table.standing(key).decided() }
	if answered == 0 || slices.ContainsFunc(keys[:answered], undecided) {
		r.rest()
	}
}
