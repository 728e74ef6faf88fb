package questions

import (
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/wire"
)

// bulkID marks the ID of a request that travels as bulk, as its reply does. A peer
// that knows nothing of this treats the ID like any other.
const bulkID = 1 << 31

// requests follows our requests and polls until each is answered or lost.
//
// Time alone never shows that one is lost, because a link may be very slow. Order
// does: a bulk request overtakes nothing, the peer answers it after all that came
// before, and its reply overtakes nothing. So once that reply is here, whatever was
// sent earlier and has no answer is lost. When an answer is overdue we send a
// probe, which is a bulk request that asks for nothing.
type requests struct {
	*env
	lines []line // by member
}

// line is our side of the exchanges on one link.
type line struct {
	open     []exchange // oldest first
	latest   uint64     // counts the exchanges and probes
	probedAt time.Duration
	silent   bool // nothing has come since the last probe
}

// exchange is a request or a poll that is out.
type exchange struct {
	number uint64
	sentAt time.Duration
	poll   *wire.Cursor // nil for a request
	payer  account
	end    func(answer)
}

// answer is how an exchange has ended.
type answer struct {
	lost      bool
	size      int           // of the message
	took      time.Duration // since we asked
	answered  int           // asks, from the first
	certified int           // instances that the reply has decided
	listing   *wire.Listing
}

func newRequests(e *env) *requests { return &requests{env: e, lines: make([]line, e.core.Members)} }

// ask sends m with a request. The payer bears the work that its reply wastes: we
// asked for it, so it must slow our asking and never pause the link.
func (r *requests) ask(member int, m *wire.Message, asks []wire.Ask, payer account, end func(answer)) {
	l := &r.lines[member]
	m.Request = &wire.Request{ID: l.nextID(m.Bulk), Asks: asks}
	l.open = append(l.open, exchange{number: l.latest, sentAt: r.now, payer: payer, end: end})
	r.stats.Asks += uint64(len(asks))
	r.send(member, m)
}

func (r *requests) poll(member int, from wire.Cursor, end func(answer)) {
	l := &r.lines[member]
	l.latest++
	l.open = append(l.open, exchange{number: l.latest, sentAt: r.now, poll: &from, end: end})
	r.send(member, &wire.Message{Poll: &from})
}

func (l *line) nextID(bulk bool) uint32 {
	l.latest++
	if bulk {
		return uint32(l.latest) | bulkID
	}
	return uint32(l.latest) &^ bulkID
}

// number returns the latest exchange that can have had an ID, or 0.
func (l *line) number(id uint32) uint64 {
	age := uint64((uint32(l.latest) - id) &^ bulkID)
	return l.latest - min(age, l.latest)
}

// request returns where the open request with an ID is, or -1.
func (l *line) request(id uint32) int {
	number := l.number(id)
	return slices.IndexFunc(l.open, func(x exchange) bool { return x.poll == nil && x.number == number })
}

// payer returns the account for the work that a message wastes.
func (r *requests) payer(member int, m *wire.Message) account {
	if l := &r.lines[member]; m.Reply != nil {
		if i := l.request(m.Reply.ID); i >= 0 {
			return l.open[i].payer
		}
	}
	return waste
}

func (r *requests) receiveReply(member int, id uint32, a answer) {
	l := &r.lines[member]
	l.silent = false
	if i := l.request(id); i >= 0 {
		r.end(l, i, a)
	}
	for id&bulkID != 0 && len(l.open) > 0 && l.open[0].number < l.number(id) {
		r.end(l, 0, answer{lost: true})
	}
}

// receiveListing reports whether the listing answers a poll. A peer whose feed is
// not the one that we named lists its own from the start. After a change of members,
// a listing never begins before the peer's decisions of this epoch.
func (r *requests) receiveListing(member int, a answer) bool {
	l, from := &r.lines[member], a.listing.From
	i := slices.IndexFunc(l.open, func(x exchange) bool {
		return x.poll != nil && (*x.poll == from || x.poll.Feed != from.Feed && from.Position == 0)
	})
	if i < 0 && r.config.Term > 0 {
		i = slices.IndexFunc(l.open, func(x exchange) bool {
			return x.poll != nil && (x.poll.Feed != from.Feed || x.poll.Position < from.Position)
		})
	}
	if i >= 0 {
		r.end(l, i, a)
	}
	return i >= 0
}

func (r *requests) end(l *line, i int, a answer) {
	x := l.open[i]
	l.open = slices.Delete(l.open, i, i+1)
	a.took = r.now - x.sentAt
	x.end(a)
}

func (r *requests) linkDown(member int) {
	for l := &r.lines[member]; len(l.open) > 0; {
		r.end(l, 0, answer{lost: true})
	}
}

// probe finds out what has become of an exchange that is overdue.
func (r *requests) probe(member int) (next time.Duration) {
	l := &r.lines[member]
	if len(l.open) == 0 {
		return Never
	}
	if r.probeAt(l) <= r.now {
		l.probedAt, l.silent = r.now, true
		r.send(member, &wire.Message{Request: &wire.Request{ID: l.nextID(true)}, Bulk: true})
	}
	return r.probeAt(l)
}

func (r *requests) probeAt(l *line) time.Duration {
	wait := r.delays(probeWait)
	if l.silent {
		wait *= 2
	}
	return max(l.open[0].sentAt, l.probedAt) + wait
}
