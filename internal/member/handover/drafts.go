package handover

import (
	"slices"
	"time"
)

// Before a change, each member of the next list reads drafts of the current members'
// reports, again and again. When the epoch closes, only the last moments are left to read.

// drafting is our reading of the drafts, while the next list has us.
type drafting struct {
	lookedAt time.Duration // when we last added to the readers' times
	quorumAt time.Duration // when we were first level with n-t members, or Never
	drafts   []draftReader // by position
	ready    bool
}

// draftReader follows one member's list.
type draftReader struct {
	reading *reading // or nil between two drafts
	askAt   time.Duration
	asked   bool
	rounds  int
	level   bool
	awaited bool          // we are not level with it, and can reach it
	took    time.Duration // for how long it has been awaited, in all
}

// A member is level with a list once a draft has brought at most levelParts new parts. Under
// a load that it cannot keep up with, it does not hold up the change beyond maxRounds drafts.
const (
	levelParts = 4
	maxRounds  = 8
)

// ReadyToJoin reports whether the questions would wait only briefly for this member, were
// the epoch to close now.
func (h *Heir) ReadyToJoin() bool { return h.drafting != nil && h.drafting.ready }

func (h *Heir) readDrafts() {
	latest := h.view.Latest
	if !h.view.Joining || !h.TookOver() {
		h.stopDrafting()
		return
	}
	if h.drafting == nil {
		h.drafting = &drafting{quorumAt: Never, drafts: make([]draftReader, len(latest.Peers))}
	}
	d, level, awaited := h.drafting, 0, false
	for position, peer := range latest.Peers {
		reader := &d.drafts[position]
		if reader.awaited {
			reader.took += h.now - d.lookedAt
		}
		if position == latest.Self {
			reader.level = h.listLevel
		} else {
			h.readDraft(peer, reader)
		}
		if reader.level {
			level++
		}
		reader.awaited = !reader.level && (position == latest.Self || h.peer(peer).linked)
		awaited = awaited || reader.awaited
	}
	if d.lookedAt = h.now; level >= latest.Rules.Quorum() && !d.ready {
		// Any n-t reports may become the handover. The others get as long again as a list
		// takes, and no more, as they may all be liars.
		d.quorumAt = min(d.quorumAt, h.now)
		d.ready = !awaited || h.due(d.quorumAt+max(d.readingTime(latest.Rules.Tolerated()), h.delays(answerWait)))
	}
}

// readingTime returns how long a list takes to read. It leaves out the slowest of the lists
// that we are level with, as liars can draw theirs out while a member that we need is away.
func (d *drafting) readingTime(liars int) time.Duration {
	var times []time.Duration
	for _, reader := range d.drafts {
		if reader.level {
			times = append(times, reader.took)
		}
	}
	slices.Sort(times)
	return times[len(times)-1-liars]
}

func (h *Heir) readDraft(peer int, d *draftReader) {
	if h.overdrawn(peer) {
		d.level = true // the rest of its list must wait for the pause, and for more space
		return
	}
	if r := d.reading; r != nil {
		if h.advance(r) {
			d.rounds++
			d.level = d.level || r.fetched <= levelParts || d.rounds >= maxRounds
		}
		if r.state == underWay {
			return
		}
		d.reading, d.askAt = nil, h.now+h.delays(draftPeriod)+h.share(time.Duration(r.looked)*costOfName)
	}
	if h.peer(peer).linked && h.due(d.askAt) {
		d.asked, d.askAt = true, h.now+h.delays(answerWait)
		h.wakeBy(d.askAt)
		h.send(peer, Message{Frame: AskRoot, ID: uint32(h.view.Latest.Term)}.Encode(), false)
	}
}

// awaitedDraft returns the reader that waits for a peer's draft, or nil.
func (h *Heir) awaitedDraft(peer, term int) *draftReader {
	position := h.view.Latest.Position(peer)
	if h.drafting == nil || position < 0 || term != h.view.Latest.Term || !h.drafting.drafts[position].asked {
		return nil
	}
	return &h.drafting.drafts[position]
}

func (h *Heir) takeDraft(peer, term int, c content) {
	if d := h.awaitedDraft(peer, term); d != nil {
		d.asked, d.reading = false, readRootOf(draft, h.view.Latest, peer, &part{}, c)
	}
}

// dropDraft starts afresh with a peer's draft. Its parts are not synced, so a peer that has
// restarted may no longer have them. What we have stored of it is not read again.
func (h *Heir) dropDraft(peer int) {
	if position := h.view.Latest.Position(peer); h.drafting != nil && position >= 0 {
		d := &h.drafting.drafts[position]
		d.reading.abandon()
		d.reading, d.asked, d.askAt = nil, false, 0
	}
}

func (h *Heir) stopDrafting() {
	if h.drafting == nil {
		return
	}
	for _, d := range h.drafting.drafts {
		d.reading.abandon()
	}
	h.drafting, h.listLevel = nil, false
}

func (r *reading) abandon() {
	if r != nil {
		r.state = abandoned
	}
}
