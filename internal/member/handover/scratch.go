package handover

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// A liar's report may never end, and what we store of it stays for ever. So each reporter
// gets a bounded amount of scratch space until the handover is agreed.

// account is what we have stored on one reporter's word since we last took over.
type account struct {
	scratch int    // bytes
	listed  uint64 // decisions, counting each part that was free as a full page
}

// allowance is the scratch space of each reporter. It doubles while a report needs more and
// the log has no handover. It is not enough that n-t reports are complete here, as a liar may
// show each member another one. The wait for each doubling is four times the last.
type allowance struct {
	bytes   int
	raiseAt time.Duration // or Never
	wait    time.Duration
}

// overdrawn reports whether to stop reading a reporter for now.
func (h *Heir) overdrawn(reporter int) bool {
	a := &h.allowance
	for h.peer(reporter).scratch > a.bytes && h.due(a.raiseAt) {
		a.bytes, a.raiseAt, a.wait = 2*a.bytes, h.now+a.wait, 4*a.wait
	}
	return h.peer(reporter).scratch > a.bytes
}

// chargePart counts a part that is about to be stored. An honest list is no longer than our
// own feed, once we hold its decisions, so pages and volumes for three times that length are free.
func (h *Heir) chargePart(r *reading, p *part) {
	if r.trust == agreed {
		return
	}
	decisions, _ := h.store.Len(questions.FeedStream)
	a := &h.peer(r.reporter).account
	ofList := p.Kind == PagePart || p.Kind == VolumePart && len(p.data) <= h.config.PageSize*vote.MaxName
	if listed := a.listed + uint64(h.config.PageSize); ofList && listed <= 3*(decisions-h.progress.feed) {
		a.listed = listed
	} else {
		a.scratch += len(p.data)
	}
}
