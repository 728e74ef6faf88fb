package questions

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// A member reads every peer's feed of decided names, and fetches the certificates
// that it lacks. That finds what it missed, whatever the cause. Peers take turns,
// so that a name is fetched once, and a faulty peer wastes only its own turn.
type catchUp struct {
	peer    int // whose turn it is, or was last
	active  bool
	turnEnd time.Duration

	routine int           // the peer that last got a turn just because it was time
	next    time.Duration // when the next such turn is due
}

// feedPlace is how far we have read one peer's feed.
type feedPlace struct {
	cursor wire.Cursor // we have every decision before it
	// Under steady load the cursor falls behind, in names that we nearly always have.
	// What a broken link makes us miss must not wait for it. So after a new link we
	// first read from here: how long the feed was shortly before the link broke.
	resume uint64
}

// feedReader is our reading of a peer's feed over one link.
type feedReader struct {
	behind bool // there is more to read, so its turn should come soon

	inGap  bool   // we are reading from resume
	gapEnd uint64 // the feed's length when the link came up
	length uint64 // its length in the first listing of the last turn

	page feedPage
}

// feedPage is one poll, its listing, and the fetching of what we lack of that.
type feedPage struct {
	polled, opensTurn bool

	position uint64     // of the first name in listed
	listed   []vote.Key // less those at its start that we have
	more     bool       // the listing was full
	missing  []wire.Ask // to fetch with the next request
	lacked   int        // how many we lacked at the last look; 0 if we never lacked any
}

func (r *feedReader) takeMissing() []wire.Ask {
	missing := r.page.missing
	r.page.missing = nil
	return missing
}

func (e *Engine) tendCatchUp() {
	c := &e.catchUp
	if c.active && !e.due(c.turnEnd) {
		return
	}
	c.active = false
	if e.due(c.next) {
		c.next = e.now + e.delays(pollPeriod)
		e.due(c.next)
		if member, ok := e.nextPeer(c.routine, func(*peer) bool { return true }); ok {
			c.routine, e.peers[member].behind = member, true
		}
	}
	if member, ok := e.nextPeer(c.peer, func(p *peer) bool { return p.behind && e.due(p.reading.available()) }); ok {
		c.peer, c.active, c.turnEnd = member, true, e.now+e.delays(turnLength)
		e.due(c.turnEnd)
		e.poll(member, true)
	}
}

// nextPeer goes round the connected peers, from the one after a member.
func (e *Engine) nextPeer(after int, suits func(*peer) bool) (member int, ok bool) {
	for i := range e.peers {
		if member := (after + 1 + i) % len(e.peers); e.peers[member].connected && suits(&e.peers[member]) {
			return member, true
		}
	}
	return 0, false
}

func (e *Engine) poll(member int, opensTurn bool) {
	p := &e.peers[member]
	from := p.cursor
	if p.inGap {
		from.Position = max(from.Position, p.resume)
	}
	p.behind, p.page = false, feedPage{polled: true, opensTurn: opensTurn, position: from.Position}
	e.send(member, &wire.Message{Poll: &from})
}

func (e *Engine) endTurn(member int) {
	if c := &e.catchUp; c.peer == member {
		c.active = false
	}
	e.chores = e.now
}

// list answers a poll. The feed has only synced decisions, so a place in it
// outlives a crash.
func (e *Engine) list(member int, from wire.Cursor) {
	if feed := e.config.Archive.ID(); from.Feed != feed {
		from = wire.Cursor{Feed: feed}
	}
	listing := &wire.Listing{From: from}
	_, listing.Length = e.config.Archive.Len(FeedStream)
	err := e.config.Archive.Scan(FeedStream, from.Position, wire.MaxListing, func(key string, _ uint64) {
		listing.Keys = append(listing.Keys, vote.Key(key))
	})
	if err != nil {
		e.Fail(err)
	}
	e.spend(&e.peers[member].service, costOfFrame+time.Duration(len(listing.Keys))*costOfLeaf)
	e.send(member, &wire.Message{Listing: listing})
}

func (e *Engine) receiveListing(member int, l wire.Listing) {
	p := &e.peers[member]
	if p.page.polled && l.From.Feed != p.cursor.Feed {
		p.feedPlace, p.page.position, p.length = feedPlace{cursor: wire.Cursor{Feed: l.From.Feed}}, 0, 0
	}
	if !p.page.polled || l.From.Position != p.page.position {
		e.spend(&p.waste, time.Duration(len(l.Keys))*costOfLeaf)
		return
	}
	if p.inGap && p.gapEnd == 0 {
		p.gapEnd = l.Length
	}
	if p.page.opensTurn {
		if !p.inGap {
			p.resume = max(p.resume, p.length) // a turn old, so those votes have come by now
		}
		p.length = l.Length
	}
	p.page = feedPage{position: p.page.position, listed: l.Keys, more: len(l.Keys) == wire.MaxListing}
	e.fetched(member)
}

// fetched moves on past the names that we now have, and takes the next step.
func (e *Engine) fetched(member int) {
	p := &e.peers[member]
	page := &p.page
	if page.polled {
		return
	}
	missing := e.review(p)
	if len(missing) > 0 && (page.lacked == 0 || len(missing) < page.lacked) { // or the peer has failed to deliver
		page.missing, page.lacked = missing, len(missing)
		e.sendRequest(member)
		return
	}
	done := len(page.listed) == 0
	if p.inGap && page.position >= p.gapEnd && (page.lacked == 0 || done && !page.more) {
		p.inGap = false
	}
	p.behind = done && (page.more || !p.inGap && p.cursor.Position < page.position)
	if p.behind && e.catchUp.active && e.catchUp.peer == member && p.reading.available() <= e.now {
		e.poll(member, false)
		return
	}
	p.page = feedPage{}
	e.endTurn(member)
}

// routineSurcharge makes reading slower while it is unlikely to find anything.
const routineSurcharge = 3

// review drops the names at the page's start that we have, and returns asks for
// those that we lack.
func (e *Engine) review(p *peer) (missing []wire.Ask) {
	page, known, cost := &p.page, 0, time.Duration(0)
	for i, key := range page.listed {
		s := e.standing(key)
		cost += s.cost()
		switch {
		case s.decided():
			if known == i {
				known++
			}
		case s.live == nil || !s.live.live() || s.live.stall.tries > 0:
			missing = append(missing, wire.Ask{Key: key})
		} // and otherwise its votes are most likely on their way
	}
	if !p.inGap && page.lacked == 0 && len(missing) == 0 {
		cost *= routineSurcharge
	}
	e.spend(&p.reading, cost) // a faulty peer can list for ever

	if page.position == p.cursor.Position {
		p.cursor.Position += uint64(known)
	}
	page.position, page.listed = page.position+uint64(known), page.listed[known:]
	p.resume = max(p.resume, page.position)
	return missing
}
