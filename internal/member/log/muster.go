package log

import "time"

// A user that has just been answered often appends again at once. If the next height began
// without that append, the users would split into two groups that take turns, and each append
// would wait for two heights. So a member *musters*: after a height that has answered several
// users, it opens no other until as many appends have come. It waits no longer than that height
// took, and takes its turn at once if another member opens the next.

const (
	// After maxMisses musters in a row that were in vain, a member holds none until the height
	// is a multiple of musterPeriod. All then try again together, as one alone achieves nothing.
	maxMisses    = 3
	musterPeriod = 256
)

type muster struct {
	height      uint64 // that we put off opening, or 0
	submissions int    // how many must be waiting
	until       time.Duration

	misses int
	from   uint64 // the first height that may have a muster
}

// beginMuster is for a height that has just settled, and has answered some submissions.
func (m *Machine) beginMuster(h *height, answered int) {
	next := h.number + 1
	own := h.slots[m.config.Self].batch
	if answered == 0 || answered == 1 && m.busy < 2 || own == nil || !m.isSmall(own.load) || !h.joined || next < m.muster.from || m.learned >= next {
		return
	}
	m.muster.height, m.muster.submissions = next, h.queuedAtYes+answered
	m.muster.until = m.now + min(m.now-h.joinedAt, m.beat())
}

// isSmall is false for entries that are worth a height of their own, whose work then overlaps
// with the users'.
func (m *Machine) isSmall(l load) bool { return l.bytes < m.config.Unit/8 }

func (m *Machine) isMustered() bool {
	return m.muster.height > m.learned && (len(m.queue.waiting) >= m.muster.submissions || !m.isSmall(m.queue.unsealed))
}

// musterTime returns until when to put off opening a height.
func (m *Machine) musterTime(number uint64) time.Duration {
	u := &m.muster
	switch {
	case number != u.height:
		return 0
	case m.isMustered():
		u.misses = 0
	case m.now < u.until:
		return u.until
	default:
		if u.misses++; u.misses == maxMisses {
			u.misses, u.from = 0, (u.height/musterPeriod+1)*musterPeriod
		}
	}
	u.height = 0
	return 0
}
