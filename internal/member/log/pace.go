package log

import (
	"time"

	"github.com/verdict-bft/verdict/internal/member/limit"
)

// Most of a height's cost is signatures, syncs and system calls, whatever its
// batches hold. The waits here let its slots share them. Each is bounded, so none
// bears on safety or progress.

// step is how long a step of a height is expected to take.
func (m *Machine) step() time.Duration { return m.delays(limit.StepDelays(m.rules.Members)) }

// linger is a hundredth of a step for each member, up to a half of it.
func (m *Machine) linger() time.Duration {
	return m.step() * time.Duration(min(m.rules.Members, 50)) / 100
}

// spacing is the least time between two overlapping batches that are not full.
func (m *Machine) spacing() time.Duration {
	return min(m.linger()*time.Duration(m.rules.Members), max(m.delays(2), m.step()))
}

// crowd is how many batches at one height suggest that every member has one.
const crowd = 5

// lingers reports whether to put off a step until more slots are ready for it. In a crowd the
// wait starts again with each slot that gets ready, and so is bounded by their number.
func (m *Machine) lingers(h *height, w *lingering, ready func(*slotState) bool) bool {
	count := 0
	for i := range h.slots {
		if ready(&h.slots[i]) {
			count++
		}
	}
	if count >= crowd && count > w.ready && m.now < w.until {
		w.until = 0
	}
	w.ready = count
	return m.expectsMore(h, count >= crowd, ready) && m.holdBack(&w.until, m.linger())
}

// noteStep is for a step that we have just taken. In a crowd it has taken long, and shows that
// the height has not stalled. Only a first wait starts again, and only once for each step.
func (m *Machine) noteStep(h *height, w *lingering) {
	if w.ready >= crowd && !w.taken && m.stall.tries == 0 && h.number == m.head.Height+1 {
		w.taken, m.stall = true, retry{}
	}
}

// lingering is the wait before a step.
type lingering struct {
	taken bool
	until time.Duration // once it has begun
	ready int           // how many slots were, at the last look
}

// expectsMore reports whether a slot that is likely to have a batch is not yet ready
// for a step. Under the new rules a batch is likely only while several members are
// busy, as a wait for a member that passes would cost a whole message delay.
func (m *Machine) expectsMore(h *height, crowded bool, ready func(*slotState) bool) bool {
	oldRules := !m.newRulesAt(h.number)
	for sender := range h.slots {
		p, s := &m.peers[sender], &h.slots[sender]
		likely := oldRules && !p.leftOut || m.busy > 1 && p.busy || crowded && !oldRules && !p.silent
		if likely && (p.up || sender == m.config.Self) && !s.decided && !s.passed && !ready(s) {
			return true
		}
	}
	return false
}

// holdBackProposals lets a height's proposals share one flush of the vote log. Noes
// wait for the first yes: the height cannot settle without that slot anyway, and
// their flush would be in its way.
func (m *Machine) holdBackProposals(h *height, hasYes bool) (held bool) {
	switch {
	case h.decided >= m.rules.Quorum():
		return false
	case !hasYes && !h.saidYes && h.accepted == 0 && h.expectsYes():
		return m.holdBack(&h.noesAt, m.step())
	default:
		return m.lingers(h, &h.proposing, (*slotState).hasEchoQuorum)
	}
}

// expectsYes reports whether some slot's batch is on its way to an echo quorum.
func (h *height) expectsYes() bool {
	for i := range h.slots {
		if s := &h.slots[i]; !s.decided && !s.proposed && (s.held() || len(s.tallies) > 0) {
			return true
		}
	}
	return false
}

// cargoTime returns from when our batch at a height may hold entries, or Never.
func (m *Machine) cargoTime(number uint64) time.Duration {
	self := &m.peers[m.config.Self]
	switch {
	case !m.hasParcelFor(number), m.amnesia.active:
		return Never
	case !m.newRulesAt(number):
		return 0
	case !m.readiness.level:
		return Never // our slots here are long past, and no answer can come before we have caught up
	case m.replacementIsDue() && self.echoed.with(m.limits.batch.bytes).fits(m.limits.allowance):
		return 0
	case !self.echoed.with(m.limits.batch.bytes).fits(m.limits.own):
		return Never
	case len(self.late) > 0 && !m.hasFullBatch():
		// A distant member would spend its allowance on tiny batches.
		return m.queue.cargoAt + m.spacing()
	}
	return 0
}

// openingTime returns when to begin a height that nobody else has, or Never. A height
// overlaps the one before only if that is slow, as over a long distance, or if a full
// batch is waiting. Otherwise both would compete for the same processors.
func (m *Machine) openingTime(number uint64) time.Duration {
	isNext := number == m.head.Height+1
	last := m.slot(Slot{number - 1, m.config.Self})
	switch {
	case number > m.head.Height+m.config.Pipeline:
		return Never
	case number < m.switchover.at, isNext && (m.switchover.isReady() || m.awaitsAdoption()):
		return 0
	case isNext:
		return max(m.cargoTime(number), m.musterTime(number))
	case !last.known && !last.decided && !last.passed:
		return Never
	case m.hasFullBatch():
		return m.cargoTime(number)
	}
	return max(m.cargoTime(number), m.queue.turnAt+m.spacing())
}
