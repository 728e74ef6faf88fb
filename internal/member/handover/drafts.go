package handover

import "time"

// Before a change, each member of the next list reads drafts of the current members'
// reports, again and again. When the epoch closes, only the last moments are left to read.

// drafting is our reading of the drafts, while the next list has us.
type drafting struct {
	began    time.Duration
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
		h.drafting = &drafting{began: h.now, quorumAt: Never, drafts: make([]draftReader, len(latest.Peers))}
	}
	d, level, awaited := h.drafting, 0, false
	for position, peer := range latest.Peers {
		reader := &d.drafts[position]
		if position == latest.Self {
			reader.level = h.listLevel
		} else {
			h.readDraft(peer, reader)
		}
		if reader.level {
			level++
		} else {
			awaited = awaited || position == latest.Self || h.peer(peer).linked
		}
	}
	if level >= latest.Rules.Quorum() && !d.ready {
		// Any n-t reports may become the handover. The others get as long again, and no more,
		// as they may all be liars.
		d.quorumAt = min(d.quorumAt, h.now)
		d.ready = !awaited || h.due(d.quorumAt+max(d.quorumAt-d.began, h.delays(answerWait)))
	}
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
