package handover

import (
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// succession is the taking over from one epoch. A member that is late or new goes through
// each handover in turn, as the log names them. It may fetch the reports from any peer, so
// it needs neither the old members nor their keys.
type succession struct {
	old      *epochs.Epoch
	handover []Report
	readings []*reading

	estate  estate
	decided *reading // of the estate's decisions, once the reports are complete
}

// TookOver reports whether this member durably holds all that the epochs before the latest
// have left.
func (h *Heir) TookOver() bool {
	return h.progress.taken == h.view.Latest.Term && h.saving <= h.view.Synced
}

// seated reports whether our own part in the earlier epochs is over and on disk.
func (h *Heir) seated() bool { return h.view.Seated && !h.writing && !h.OwesReport() }

func (h *Heir) takeOver() {
	for h.progress.taken < h.view.Goal && h.seated() && h.err == nil {
		into := h.view.Latest.At(h.progress.taken + 1)
		if h.succession == nil {
			row, found := h.config.Host.Row(handoverKey(into.After()))
			if !found {
				return
			}
			h.succession = newSuccession(into.Before, readReports(codec.NewReader(row)))
			// Questions wait for these readings, and a liar may have earned its patience on purpose.
			for _, p := range h.peers {
				p.doublings = 0
			}
			h.expire()
		}
		if !h.readHandover(h.succession) {
			return
		}
		h.inherit(h.succession)
	}
}

func newSuccession(old *epochs.Epoch, handover []Report) *succession {
	s := &succession{old: old, handover: handover}
	for _, report := range handover {
		r := newReading(agreed, old, old.Peers[report.Reporter])
		r.todo = []*part{{Address: Address{old.Term, RootPart, report.Root}}}
		s.readings = append(s.readings, r)
	}
	return s
}

// readHandover reports whether we hold the reports, and every decision that they show.
func (h *Heir) readHandover(s *succession) bool {
	all := true
	for _, r := range s.readings {
		all = h.advance(r) && all
	}
	if all && s.decided == nil {
		var err error
		s.estate, err = h.store.estate(s.old.Term, s.old.Rules.Tolerated(), s.handover)
		h.fail(err)
		s.decided = readAnswersOf(s.old, s.estate.decided)
	}
	return all && h.advance(s.decided) && h.err == nil
}

func (h *Heir) inherit(s *succession) {
	for _, a := range s.estate.inherited {
		h.fail(questions.Inherit(h.store.Archive, a.Key, a.Value))
	}
	p := &h.progress
	p.taken, p.handover, p.parkedTo = s.old.Term+1, s.handover, questions.ParkedLength(h.store.Archive)
	p.feed, _ = h.store.Len(questions.FeedStream)
	h.store.saveProgress(*p)
	h.inherited, h.saving, h.succession, h.list = s.estate.inherited, h.config.Host.Sync(), nil, nil
	h.resetScratch()
}

func (h *Heir) resetScratch() {
	h.allowance = allowance{bytes: h.config.Scratch, raiseAt: Never}
	for _, p := range h.peers {
		p.account = account{}
	}
}

// resume lets the engine vote, once in each epoch.
func (h *Heir) resume() {
	if h.resumed || !h.TookOver() || !h.view.Seated || h.view.Latest.Self < 0 {
		return
	}
	var open []Answer
	var keys []vote.Key
	for _, a := range h.inherited {
		_, decided, err := questions.Decided(h.store.Archive, a.Key)
		if h.fail(err); !decided {
			open, keys = append(open, a), append(keys, a.Key)
		}
	}
	if h.err != nil {
		return
	}
	p := h.progress
	h.resumed, h.pursuit, h.pursueAt = true, readAnswersOf(h.view.Latest, open), h.now+h.delays(pursuitWait)
	h.config.Host.Resume(questions.Resumption{Feed: p.feed, ParkedFrom: p.parkedFrom, ParkedTo: p.parkedTo, Inherited: keys})
}

// pursue asks for certificates of the inherited names that stay undecided. A member whose
// report is not in the handover may hold one from an earlier epoch. It will not vote again,
// and the others may be too few without it. Every honest member has inherited the same
// value, so a certificate for that value is harmless even if it is forged.
func (h *Heir) pursue() {
	if h.pursuit != nil && (h.pursuit.state != underWay || len(h.inherited) == 0 || h.due(h.pursueAt) && h.advance(h.pursuit)) {
		h.pursuit = nil
	}
}
