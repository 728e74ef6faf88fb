package questions

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// readerState is what the reader of one peer's feed is doing.
type readerState uint8

const (
	unlinked  readerState = iota
	resting               // until its next turn
	starting              // it has its turn, and waits for its budget
	sounding              // its first poll is out. The listing says how long the feed is.
	streaming             // it reads up to that length, with many polls and fetches out
)

// feedPlace is how far we have read one peer's feed. It outlives a restart.
type feedPlace struct {
	cursor wire.Cursor // we have every decision before it
	// Under steady load the cursor falls behind, in names that we nearly always have.
	// What a broken link makes us miss must not wait for it. So after a new link we
	// first read the gap from here: how long the feed was shortly before the link broke.
	resume uint64
}

// feedReader is our reading of one peer's feed. It sends nothing itself.
type feedReader struct {
	feedPlace
	state readerState

	current     bool          // we have read the gap on this link
	gapEnd      uint64        // the feed's length when the link came up
	length      uint64        // the latest that the peer has given
	turnLength  uint64        // what it gave at the start of the last turn
	lacking     bool          // this turn, or else the last, found a name to fetch
	deliveredAt time.Duration // when the peer last brought us a decision

	pages      []*feedPage // in the feed's order
	next, end  uint64      // the stretch that this turn has yet to make pages of
	syncWaitAt time.Duration

	window         window
	polls, fetches int // that are out
	// What we expect a listing, and the answer to one ask, to take in bytes.
	listingSize, answerSize int
}

// pageState says whether we know a page's names.
type pageState uint8

const (
	unpolled pageState = iota
	polled
	listed
)

// feedPage is one listing, and the fetching of what we lack of it.
type feedPage struct {
	state    pageState
	position uint64
	length   int

	unseen   []vote.Key // not yet looked up
	fetching int        // names in requests that are out
	deferred []vote.Key // likely to come by another way: looked at again at reviewAt

	deferredAt, reviewAt time.Duration // the first is when the page first deferred a name
}

func (p *feedPage) done() bool {
	return p.state == listed && len(p.unseen)+p.fetching+len(p.deferred) == 0
}

// sound begins a turn with one page. A turn on a new link starts at the gap.
func (r *feedReader) sound() {
	from := r.cursor.Position
	if !r.current {
		from = max(from, r.resume)
	}
	r.state, r.next, r.end = sounding, from, from
	r.addPage()
}

func (r *feedReader) addPage() *feedPage {
	p := &feedPage{position: r.next}
	r.pages, r.next = append(r.pages, p), r.next+wire.MaxListing
	return p
}

// sounded sets the end of the turn by its first listing.
func (r *feedReader) sounded(p *feedPage, l *wire.Listing) {
	if l.From.Feed != r.cursor.Feed { // the peer's archive is new to us
		r.feedPlace, r.current, r.gapEnd = feedPlace{cursor: wire.Cursor{Feed: l.From.Feed}}, false, 0
		p.position, r.next = 0, wire.MaxListing
	}
	if start := l.From.Position; start > p.position { // what lies before it is from earlier epochs
		r.cursor.Position, p.position, r.next = start, start, start+wire.MaxListing
	}
	if r.current && !r.lacking {
		r.resume = max(r.resume, r.turnLength) // a turn old, so those votes have come by now
	}
	r.state, r.end, r.turnLength, r.lacking = streaming, l.Length, l.Length, false
	if !r.current {
		if r.gapEnd == 0 {
			r.gapEnd = l.Length
		}
		r.end = r.gapEnd
	}
}

// list fills in a page. A short one ends what the peer has synced, and so the pages
// after it are void. It reports whether the turn must wait for the rest.
func (r *feedReader) list(index int, l *wire.Listing) (short bool) {
	p := r.pages[index]
	p.state, p.length, p.unseen, r.length = listed, len(l.Keys), l.Keys, l.Length
	if p.length == wire.MaxListing {
		return false
	}
	clear(r.pages[index+1:])
	r.pages, r.next = r.pages[:index+1], p.position+uint64(p.length)
	if r.current {
		r.end = min(r.end, r.next) // the next turn will do
	}
	return r.next < r.end
}

// advance moves past the pages that are done. It reports whether the turn is over.
func (r *feedReader) advance() bool {
	for len(r.pages) > 0 && r.pages[0].done() {
		p := r.pages[0]
		end := p.position + uint64(p.length)
		if p.position == r.cursor.Position {
			r.cursor.Position = end
		}
		r.resume = max(r.resume, end)
		r.pages[0], r.pages = nil, r.pages[1:]
	}
	return len(r.pages) == 0 && r.next >= r.end
}

// rest ends the turn, whether or not it is complete.
func (r *feedReader) rest() { r.state, r.pages = resting, nil }
