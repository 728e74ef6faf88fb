package handover

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// ErrForked means that the members have agreed on the opposite of one of our decisions.
var ErrForked = errors.New("this member's decisions contradict the cluster's, so more than t members of some epoch were faulty")

// trust says why a report is read, and so what becomes of the certificates that it leads to.
type trust uint8

const (
	// A draft is the list of a member of the current epoch. That epoch's certificates are
	// believed from anyone, and become our decisions.
	draft trust = iota
	// A claimed report is on its reporter's word alone, and its epoch has closed. Its
	// certificates go on the shelf.
	claimed
	// An agreed report is in a handover, so its values are true. Any certificate for one
	// of them will do, from any peer.
	agreed
)

type readingState uint8

const (
	underWay readingState = iota
	complete
	abandoned // it is false, or of no more use
)

// reading walks one report, and fetches the parts and certificates that the archive lacks.
type reading struct {
	trust    trust
	epoch    *epochs.Epoch // that the report is on
	reporter int           // a peer's number, or -1
	state    readingState

	todo    []*part // not yet looked at, the next one last
	active  []*part // being fetched, or lacking certificates
	sources map[int]*source

	looked, fetched int // parts
}

// part is a part that is not yet stored with all below it.
type part struct {
	Address
	parent  *part
	data    []byte // unless it is stored, or never will be
	opened  bool   // we have its content
	waiting int    // its children that are not done, and one for its own decisions
	missing []Answer
	sifted  bool // nothing has happened to missing since we last looked
	shelved bool // some decision of it, or below it, is only on the shelf
	asking  bool
	// claimUntil is how long other readings leave the missing names to this part. Later
	// requests do not extend it, or a liar could keep the names by bringing one at a time.
	claimUntil time.Duration
}

const (
	// window is how many parts of a report are active, and how many requests are out to a peer.
	window = 8
	// loadsAtOnce is how many stored parts one call reads again.
	loadsAtOnce = 8
)

func newReading(t trust, e *epochs.Epoch, reporter int) *reading {
	return &reading{trust: t, epoch: e, reporter: reporter, sources: map[int]*source{}}
}

// open takes in a part's content. The part is active until we hold its decisions.
func (r *reading) open(p *part, c content) {
	p.opened, p.missing, p.waiting = true, c.decisions, 1+len(c.children)
	for _, child := range slices.Backward(c.children) {
		r.todo = append(r.todo, &part{Address: child, parent: p})
	}
}

// readRootOf begins with a root that its reporter has sent.
func readRootOf(t trust, e *epochs.Epoch, reporter int, root *part, c content) *reading {
	r := newReading(t, e, reporter)
	r.active = []*part{root}
	r.open(root, c)
	return r
}

// readAnswersOf returns a reading that only fetches certificates, for values that are true.
func readAnswersOf(e *epochs.Epoch, answers []Answer) *reading {
	r, root := newReading(agreed, e, -1), &part{opened: true, waiting: 1}
	for chunk := range slices.Chunk(answers, MaxNames) {
		root.waiting++
		r.todo = append(r.todo, &part{parent: root, opened: true, waiting: 1, missing: slices.Clone(chunk)})
	}
	slices.Reverse(r.todo)
	r.active = []*part{root}
	return r
}

// advance takes a reading as far as it can go now, and reports whether it is complete.
func (h *Heir) advance(r *reading) bool {
	for loads := 0; r.state == underWay && h.err == nil; {
		r.active = slices.DeleteFunc(r.active, func(p *part) bool { return h.step(r, p) })
		if len(r.todo) == 0 || len(r.active) == window {
			break
		}
		if loads >= loadsAtOnce {
			h.wakeBy(h.now + listPeriod)
			break
		}
		for len(r.todo) > 0 && len(r.active) < window {
			p := r.todo[len(r.todo)-1]
			r.todo = r.todo[:len(r.todo)-1]
			if h.look(r, p); p.opened {
				loads++
			}
		}
	}
	return r.state == complete
}

// look makes a part active, unless the archive has all that the reading needs of it.
func (h *Heir) look(r *reading, p *part) {
	var held status
	var err error
	if r.looked++; !p.opened {
		held, err = h.store.status(p.Address)
	}
	switch {
	case held == settled || held == shelved && r.trust == claimed:
		p.shelved = held == shelved
		h.ascend(r, p)
		return
	case held == shelved:
		var c content
		c, err = h.store.content(p.Address)
		r.open(p, c)
	}
	h.fail(err)
	r.active = append(r.active, p)
}

// step asks for what an active part needs next, and reports whether it needs nothing more.
func (h *Heir) step(r *reading, p *part) (done bool) {
	if p.asking || r.state != underWay {
		return false
	}
	peer, found := h.chooseSource(r)
	if !p.opened {
		if found {
			h.ask(peer, r, p, nil)
		}
		return false
	}
	if p.sifted && !found {
		return false
	}
	wanted := h.sift(r, p)
	switch {
	case r.state != underWay:
		return false
	case len(p.missing) == 0:
		h.release(r, p)
		return true
	case found && len(wanted) > 0:
		h.ask(peer, r, p, wanted)
	}
	return false
}

// sift drops from a part's missing decisions those that we hold by now. It returns the
// rest, but for those that another request should bring.
func (h *Heir) sift(r *reading, p *part) (wanted []Answer) {
	p.sifted = true
	p.missing = slices.DeleteFunc(p.missing, func(a Answer) bool {
		if until, claimed := h.claims[a.Key]; claimed && r.sharesClaims() && !h.due(until) {
			return false
		}
		held := h.holds(r, p, a)
		if !held {
			wanted = append(wanted, a)
		}
		return held
	})
	return wanted
}

// sharesClaims is false while questions wait for the reading, as a liar could then claim
// the names of an honest report.
func (r *reading) sharesClaims() bool { return r.trust != claimed }

func (h *Heir) holds(r *reading, p *part, a Answer) bool {
	outcome, decided, err := questions.Decided(h.store.Archive, a.Key)
	if h.fail(err); decided {
		if outcome.Value != a.Value {
			h.refute(r, fmt.Errorf("%w: it has %s for %q", ErrForked, vote.Word(outcome.Value), a.Key.Name()))
		}
		return true
	}
	if r.trust == draft {
		return false
	}
	certified, found, err := h.store.onShelf(a)
	switch h.fail(err); {
	case found && r.trust == agreed:
		h.config.Host.Learn(certified)
		return true
	case found && int(questions.OutcomeOf(certified.Tag).Term) == r.epoch.Term:
		p.shelved = true
		return true
	}
	return false
}

// refute ends a reading that has come to something false. In a handover nothing can be.
func (h *Heir) refute(r *reading, why error) {
	if r.state = abandoned; r.trust == agreed {
		h.fail(why)
	}
}

// release notes that a part has one thing less to wait for, and stores it after the last.
func (h *Heir) release(r *reading, p *part) {
	if p.waiting--; p.waiting > 0 {
		return
	}
	if p.Kind != 0 {
		to := settled
		if p.shelved {
			to = shelved
		}
		h.chargePart(r, p)
		h.fail(h.store.putPart(p.Address, p.data, to))
	}
	h.ascend(r, p)
}

// ascend reports a part that is done to its parent.
func (h *Heir) ascend(r *reading, p *part) {
	if p.parent == nil {
		r.state = complete
		return
	}
	p.parent.shelved = p.parent.shelved || p.shelved
	h.release(r, p.parent)
}
