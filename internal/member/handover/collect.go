package handover

import (
	"time"

	"github.com/verdict-bft/verdict/internal/member/epochs"
)

// collection is our reading of the reports on the epoch that has just closed, until the
// log has chosen among them.
type collection struct {
	old    *epochs.Epoch
	claims []claimReader // by position in old
}

// claimReader follows one reporter. We read its first report, and no other.
type claimReader struct {
	askAt time.Duration
	asks  int

	root    Hash
	reading *reading

	syncing  bool
	sync     uint64 // that makes the report durable
	recorded bool
}

func (h *Heir) collect() {
	latest := h.view.Latest
	if latest.Self < 0 || h.progress.taken != latest.Term-1 || h.succession != nil || !h.seated() {
		h.stopCollecting()
		return
	}
	if h.collection == nil {
		h.collection = &collection{old: latest.Before, claims: make([]claimReader, len(latest.Before.Peers))}
		h.allowance.raiseAt, h.allowance.wait = h.now+h.delays(scratchWait), h.delays(4*scratchWait)
	}
	old := h.collection.old
	for position, peer := range old.Peers {
		c := &h.collection.claims[position]
		if position == old.Self && c.reading == nil {
			c.root, c.reading = h.progress.report, &reading{state: complete}
		}
		switch {
		case c.reading == nil:
			h.askForReport(peer, c)
		case !c.recorded && h.advance(c.reading):
			h.record(Report{position, c.root}, c)
		}
	}
}

func (h *Heir) askForReport(peer int, c *claimReader) {
	if h.peer(peer).linked && h.due(c.askAt) {
		c.askAt, c.asks = h.now+h.delays(answerWait)<<min(c.asks, maxDoublings), c.asks+1
		h.wakeBy(c.askAt)
		h.send(peer, Message{Frame: AskRoot, ID: uint32(h.collection.old.Term)}.Encode(), false)
	}
}

// awaitedClaim returns the reader that waits for a peer's report, or nil.
func (h *Heir) awaitedClaim(peer, term int) *claimReader {
	if h.collection == nil || h.collection.old.Term != term {
		return nil
	}
	if position := h.collection.old.Position(peer); position >= 0 && h.collection.claims[position].reading == nil {
		return &h.collection.claims[position]
	}
	return nil
}

func (h *Heir) takeClaim(peer int, root *part, content content) {
	if c := h.awaitedClaim(peer, root.Term); c != nil {
		c.root, c.reading = root.Hash, readRootOf(claimed, h.collection.old, peer, root, content)
	}
}

// record tells the log of a report once it is durable. From then on others count on us to serve it.
func (h *Heir) record(report Report, c *claimReader) {
	if !c.syncing {
		c.syncing, c.sync = true, h.config.Host.Sync()
	}
	if c.sync > h.view.Synced || !h.view.Live {
		return
	}
	latest := h.view.Latest
	if _, c.recorded = h.config.Host.Row(recordedKey(latest.After(), latest.Self, report.Reporter)); c.recorded {
		return
	}
	if c.recorded = h.config.Host.Record(report.Record()); !c.recorded {
		h.wakeBy(h.now + h.config.Delay)
	}
}

func (h *Heir) stopCollecting() {
	if h.collection == nil {
		return
	}
	for _, c := range h.collection.claims {
		c.reading.abandon()
	}
	h.collection = nil
}
