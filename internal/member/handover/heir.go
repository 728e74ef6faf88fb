// Package handover carries the questions across a change of members. Each old member
// freezes and writes a report. The new members choose n-t of those reports through their
// log, and each takes over from exactly these. docs/epochs.md argues why that is safe.
//
// The package is deterministic. Package member joins it to the engine, the log and the links.
package handover

import (
	"cmp"
	"time"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/limit"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// Never is later than any time.
const Never = questions.Never

// Waits, in units of Config.Delay.
const (
	answerWait  = 8  // before a request is made again. It doubles for a peer that misses it.
	claimWait   = 10 // before asking for a certificate that another peer was asked for
	draftPeriod = 2  // between two drafts of one member
	pursuitWait = 4  // after taking over, before asking for certificates of inherited names
	scratchWait = 16 // before the scratch space first doubles

	maxDoublings = 6
)

const defaultScratch = 32 << 20

// Config is what an Heir gets from outside.
type Config struct {
	Archive questions.Archive
	Host    Host
	Delay   time.Duration
	// PageSize is the number of names in a part, and Scratch is the first allowance of each
	// reporter in bytes. They are zero except in a simulation, which scales them down.
	PageSize, Scratch int
}

// Host is the rest of the member. None of its methods may call the Heir.
type Host interface {
	Send(peer int, frame []byte, bulk bool)
	// Learn and Resume are those of the engine.
	Learn(certified archive.Entry)
	Resume(from questions.Resumption)
	// Row reads the rows of log.HandoverRecord in the log's table.
	Row(key string) (value []byte, found bool)
	// Record submits a log.HandoverRecord, and reports false if the log has no room now.
	Record(body []byte) bool
	// Sync asks for a sync of the archive. That has ended once View.Synced reaches the result.
	Sync() uint64
}

// View is where the rest of the member stands.
type View struct {
	Latest *epochs.Epoch
	// Goal is the term to take over in. It is that of Latest, except at a member that has left.
	Goal int
	// Seated says that the engine is in Latest, and Live that the member takes part there.
	Seated, Live bool
	// Joining says that a list with this member has the approvals to follow Latest.
	Joining bool
	// Height is that of the log, and Synced counts the syncs of the archive.
	Height, Synced uint64
}

// Heir is one member's part in all handovers.
type Heir struct {
	config Config
	store  store
	view   View
	peers  []*peer // by number

	now, wakeAt time.Duration
	stirred     bool // something has happened since the last Tend
	err         error

	progress  progress
	saving    uint64   // the sync that makes progress durable
	inherited []Answer // what the table gave when we last took over
	resumed   bool     // the engine votes in the latest epoch

	// Our own report.
	list      *ownList // nil until it is needed
	listAt    time.Duration
	listLevel bool // it has reached the end of the feed, at some time
	writing   bool // a Snapshot is out

	// The peers' reports. Each of these is nil unless it is under way.
	drafting   *drafting
	collection *collection
	succession *succession
	pursuit    *reading

	pursueAt  time.Duration
	allowance allowance
	lastID    uint32
	claims    map[vote.Key]time.Duration // until when each name is left to the request that has it
}

// peer is our link to one peer, and what it owes us.
type peer struct {
	linked    bool
	requests  []*request // oldest first
	doublings int        // of our patience with it, on this link and since the last handover was agreed
	busyUntil time.Duration
	account
	petitioner
}

// New recovers from the archive. The engine is paused until a call of Tend resumes it.
func New(config Config, latest *epochs.Epoch) (*Heir, error) {
	config.PageSize, config.Scratch = cmp.Or(config.PageSize, MaxNames), cmp.Or(config.Scratch, defaultScratch)
	h := &Heir{config: config, store: store{config.Archive}, view: View{Latest: latest}, wakeAt: Never, claims: map[vote.Key]time.Duration{}}
	h.resetScratch()
	var err error
	if h.progress, err = h.store.progress(); err != nil || h.progress.taken == 0 {
		return h, err
	}
	into := latest.At(h.progress.taken)
	if into == nil {
		return nil, errAhead
	}
	e, err := h.store.estate(into.Before.Term, into.Before.Rules.Tolerated(), h.progress.handover)
	h.inherited = e.inherited
	return h, err
}

// Tend does what is due. The caller stops the member after an error.
func (h *Heir) Tend(now time.Duration, view View) error {
	if h.now = now; h.NextWake(view) > now {
		return h.err
	}
	if view.Latest != h.view.Latest {
		h.leaveEpoch()
	}
	h.view, h.stirred, h.wakeAt = view, false, Never
	h.expire()
	h.takeOver()
	h.resume()
	h.collect()
	h.serve()
	h.readDrafts()
	h.pursue()
	return h.err
}

// NextWake returns when to call Tend at the latest.
func (h *Heir) NextWake(view View) time.Duration {
	if h.stirred || view != h.view {
		return h.now
	}
	return h.wakeAt
}

// leaveEpoch ends all that rests on the old epoch being the latest. Above all, its
// certificates are no longer believed on one peer's word.
func (h *Heir) leaveEpoch() {
	if h.TookOver() {
		h.progress.parkedFrom = questions.ParkedLength(h.store.Archive)
	}
	h.stopDrafting()
	h.stopCollecting()
	h.pursuit.abandon()
	h.resumed, h.listLevel = false, false
	for _, p := range h.peers {
		p.wantsDraft = false
	}
}

// SetLink reports that a link to a peer has come up or gone.
func (h *Heir) SetLink(number int, up bool) {
	p := h.peer(number)
	for len(p.requests) > 0 {
		h.end(number, p.requests[0], true)
	}
	*p = peer{linked: up, account: p.account, petitioner: petitioner{paidAt: p.paidAt}}
	h.dropDraft(number)
	if h.collection != nil {
		if c := h.awaitedClaim(number, h.collection.old.Term); c != nil {
			c.askAt = 0
		}
	}
	h.stirred = true
}

// Work is the slow part of taking in a frame.
type Work struct {
	frame   []byte
	message Message
	check   func(Message) error // may be nil
	finish  func(Message)
}

// Run may run beside the member. An error shows that the peer is faulty.
func (w *Work) Run() (err error) {
	if w.message, err = Parse(w.frame); err == nil && w.check != nil {
		err = w.check(w.message)
	}
	return err
}

// Receive returns the work for a frame from a peer's own link, or nil if the frame is of no
// use. The caller runs that, and then calls Finish.
func (h *Heir) Receive(now time.Duration, from int, frame []byte) *Work {
	h.now = now
	switch head := peek(codec.NewReader(frame)); head.Frame {
	case GivePart, GiveCertificates:
		return h.checkReply(from, head, frame)
	case GiveDraft, GiveRoot:
		return h.checkRoot(from, head, frame)
	case Busy:
		return &Work{frame: frame, finish: func(Message) { h.putOff(from, head.ID) }}
	default:
		return h.checkRequest(from, head, frame)
	}
}

// Finish acts on work that has run without an error.
func (h *Heir) Finish(now time.Duration, w *Work) {
	h.now, h.stirred = now, true
	w.finish(w.message)
}

func (h *Heir) checkRoot(from int, head Message, frame []byte) *Work {
	term, isDraft := int(head.ID), head.Frame == GiveDraft
	if isDraft && h.awaitedDraft(from, term) == nil || !isDraft && h.awaitedClaim(from, term) == nil {
		return nil
	}
	var root part
	var c content
	return &Work{
		frame: frame,
		check: func(m Message) (err error) {
			root = part{Address: AddressOf(term, RootPart, m.Data), data: m.Data}
			c, err = decodePart(root.Address, m.Data)
			c.decisions = h.store.lacking(c.decisions)
			return err
		},
		finish: func(Message) {
			if isDraft {
				h.takeDraft(from, term, c)
			} else {
				h.takeClaim(from, &root, c)
			}
		},
	}
}

// Footprint returns how much the fullest peer uses of each limit.
func (h *Heir) Footprint() []limit.Use {
	requests, scratch := 0, 0
	for _, p := range h.peers {
		requests, scratch = max(requests, len(p.requests)), max(scratch, p.scratch)
	}
	return []limit.Use{
		{What: "requests for reports out to a peer", Used: requests, Limit: window},
		{What: "certificates being fetched for reports", Used: len(h.claims), Limit: len(h.peers) * window * MaxNames},
		// The answers that are on their way when the allowance runs out come on top.
		{What: "bytes stored on one reporter's word", Used: scratch, Limit: h.allowance.bytes + 4*window*MaxPart},
	}
}

func (h *Heir) peer(number int) *peer {
	for len(h.peers) <= number {
		h.peers = append(h.peers, &peer{})
	}
	return h.peers[number]
}

func (h *Heir) delays(count int) time.Duration { return time.Duration(count) * h.config.Delay }

func (h *Heir) wakeBy(at time.Duration) { h.wakeAt = min(h.wakeAt, at) }

// due reports whether a time has come. If not, it has Tend called then.
func (h *Heir) due(at time.Duration) bool {
	if at > h.now {
		h.wakeBy(at)
	}
	return at <= h.now
}

// fail stops the member, unless err is nil.
func (h *Heir) fail(err error) {
	if h.err == nil {
		h.err = err
	}
}

func (h *Heir) send(peer int, frame []byte, bulk bool) {
	if h.err == nil {
		h.config.Host.Send(peer, frame, bulk)
	}
}
