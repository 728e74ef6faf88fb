package log

import (
	"slices"
	"time"
)

// lagWait is for how many delays a member may lack a height that an honest peer has,
// and still count as caught up. It is also how long a member that has lost its disk
// waits for a peer that is alone in claiming more.
const lagWait = 50

// Lag is how far a member's log is behind those of its peers.
type Lag struct {
	// Heights and Entries are what t+1 peers have said that they hold beyond this
	// member's log, so that t liars cannot raise them.
	Heights, Entries uint64
	// CaughtUp says that the member has reached what its peers held when it started,
	// and has not fallen behind for long since.
	CaughtUp bool
}

type readiness struct {
	level   bool // we have reached what n-t members, we among them, first told us of
	ready   bool
	readyAt time.Duration // after a lost disk, when we stop waiting for the other peers

	target  uint64 // a height that an honest peer has
	overdue time.Duration
}

// Lag returns the state as of the last Flush.
func (m *Machine) Lag() Lag {
	r, ahead := &m.readiness, m.honestHead()
	return Lag{
		Heights:  max(ahead.Height, m.shown.Height) - m.shown.Height,
		Entries:  max(ahead.Size, m.shown.Size) - m.shown.Size,
		CaughtUp: r.ready && (m.head.Height >= r.target || m.now < r.overdue),
	}
}

// honestHead returns a height and a size that an honest peer has reached.
func (m *Machine) honestHead() Head {
	heights, sizes := make([]uint64, len(m.peers)), make([]uint64, len(m.peers))
	for i := range m.peers {
		heights[i], sizes[i] = m.peers[i].told.Height, m.peers[i].told.Size
	}
	slices.Sort(heights)
	slices.Sort(sizes)
	place := m.rules.Quorum() - 1 // with t above it
	return Head{heights[place], sizes[place]}
}

func (m *Machine) tendReadiness() {
	r := &m.readiness
	if !r.ready {
		reached, awaited := 1, 0
		for i := range m.peers {
			if p := &m.peers[i]; p.hasTold && min(p.firstTold, p.told.Height) <= m.head.Height {
				reached++
			} else if p.up {
				awaited++
			}
		}
		r.level = r.level || reached >= m.rules.Quorum()
		r.ready = r.level && (!m.amnesia.active || awaited == 0 || !m.holdBack(&r.readyAt, m.delays(lagWait)))
		if r.ready && m.amnesia.active {
			m.endAmnesia()
		}
	}
	if m.head.Height >= r.target && m.isBehind() {
		r.target, r.overdue = m.honestHead().Height, m.now+m.delays(lagWait)
	}
	if m.head.Height < r.target {
		m.wakeAt(r.overdue)
	}
}
