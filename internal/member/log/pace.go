package log

import (
	"time"

	"github.com/verdict-bft/verdict/internal/member/limit"
)

// Most of a height's cost is signatures, syncs and system calls, whatever its
// batches hold. The waits here let its slots share them. Each is bounded, so none
// bears on safety or progress.

// beat is how long one exchange of a height's messages is expected to take.
func (m *Machine) beat() time.Duration { return m.delays(limit.BeatDelays(m.rules.Members)) }

// spacing is the least time between two overlapping batches that are not full.
func (m *Machine) spacing() time.Duration {
	return min(m.linger()*time.Duration(m.rules.Members), max(m.delays(2), m.beat()))
}

// holdBackProposals lets a height's proposals share one flush of the vote log. Noes
// wait for the first yes: the height cannot settle without that slot anyway, and
// their flush would be in its way.
func (m *Machine) holdBackProposals(h *height, hasYes, isLone bool) (held bool) {
	switch {
	case h.decided >= m.rules.Quorum():
		return false
	case !hasYes && !h.saidYes && h.accepted == 0 && h.expectsYes():
		return m.holdBack(&h.noesAt, m.beat())
	default:
		// In a large cluster, a flush for each pass that comes would cost more than the wait.
		return m.lingers(h, &h.proposing, (*slotState).hasEchoQuorum, !isLone && m.beat() > m.config.Delay)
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
