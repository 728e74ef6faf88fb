package log

import (
	"slices"
	"time"
)

// Most of a height's cost is signatures, syncs and system calls, whatever its
// batches hold. The waits here let its slots share them. Each is bounded, so none
// bears on safety or progress.

// linger is a hundredth of Config.Delay for each member, as a step's work grows
// with their number, up to a quarter of it.
func (m *Machine) linger() time.Duration {
	return m.config.Delay * time.Duration(min(m.rules.Members, 25)) / 100
}

// lingers reports whether to hold back a step of a height, for slots that are not
// ready for it. That costs no time while all members are timely, as the height
// needs every slot. It does not wait for a member that the last height left out.
func (m *Machine) lingers(h *height, until *time.Duration, ready func(*slotState) bool) bool {
	for sender := range h.slots {
		p, s := &m.peers[sender], &h.slots[sender]
		if (p.up || sender == m.config.Self) && !p.leftOut && !s.decided && !ready(s) {
			if *until == 0 {
				*until = m.now + m.linger()
			}
			return !m.due(*until)
		}
	}
	return false
}

// mayOpen reports whether to begin a height for our own entries. A height overlaps
// the one before only if that is slow, as over a long distance, or if a full batch
// is waiting. Otherwise both would compete for the same processors.
func (m *Machine) mayOpen(number uint64) bool {
	if !m.maySeal() && !slices.ContainsFunc(m.queue.carried, (*carried).ready) {
		return false
	}
	if number == m.head.Height+1 {
		return true
	}
	last := m.slot(Slot{number - 1, m.config.Self})
	if number > m.head.Height+m.config.Pipeline || !last.known && !last.decided {
		return false
	}
	slow := min(m.linger()*time.Duration(m.rules.Members), 2*m.config.Delay)
	return !m.queue.unsealed.fitsBatch() || m.due(m.queue.sentAt+slow)
}
