package log

import (
	"cmp"
	"time"
)

const (
	// patienceWait is how many beats a slot has to get its echo quorum, at first.
	patienceWait = 4
	// maxPatienceDoublings takes the default delay's patience to about half an hour.
	maxPatienceDoublings = 12
	// guessWait is for how many delays we wait for a member's passes, once we have
	// expected one where it had a batch.
	guessWait = 100
)

// suspicion is how long we wait for one member's slots (rule 4). Each member has its
// own, so a liar that makes it grow gains time only for its own slots.
type suspicion struct {
	silent      bool // it let a height go by, and has said nothing since
	silentSince time.Duration
	// A clock has made us propose no for it at heights in this range, or it is zero.
	doubtedFrom, doubtedTo uint64
	doublings              int
	doubledAt              time.Duration

	guessedAt uint64        // the last height at which we did not wait for its pass
	guessFrom time.Duration // when we may do so again
}

// lastChance is when we stop waiting for a slot's echo quorum.
func (m *Machine) lastChance(h *height, sender int) time.Duration {
	p, since := &m.peers[sender], h.joinedAt
	if p.silent {
		since = min(since, p.silentSince)
	}
	return since + (patienceWait*m.beat())<<p.doublings
}

// noteSilence finds the peers that said nothing in their slots of a settled height.
func (m *Machine) noteSilence(h *height) {
	for sender := range h.slots {
		p, s := &m.peers[sender], &h.slots[sender]
		if h.joined && sender != m.config.Self && !p.silent && !s.passed && !s.held() && !s.accepted {
			p.silent, p.silentSince = true, h.joinedAt
		}
	}
}

// overhear learns what a message shows about the members, even if it comes too early
// or too late to be of other use.
func (m *Machine) overhear(from int, message Message) {
	var number uint64
	switch heard := message.(type) {
	case pass:
		number = heard.height
	case *batch:
		if heard.Sender != from {
			return
		}
		if number = heard.Height; number <= m.peers[from].guessedAt && heard.hasCargo() {
			m.peers[from].guessFrom = m.now + m.delays(guessWait)
		}
	case *echo:
		number = heard.height
		for _, p := range heard.picks {
			m.retractDoubt(p.sender, number)
		}
	default:
		return
	}
	p := &m.peers[from]
	if p.silent {
		m.retractDoubt(from, p.doubtedTo)
	} else if _, isEcho := message.(*echo); !isEcho {
		m.retractDoubt(from, number)
	}
	p.silent = false
	if number > p.seen {
		p.seen = number
		m.dirty = m.dirty || m.catchUp.state == following && number > m.reach()
	}
}

// doubt notes that a clock has made us give up on a slot. A height that began before our
// patience last grew shows nothing new.
func (m *Machine) doubt(h *height, sender int) {
	if p := &m.peers[sender]; h.joinedAt >= p.doubledAt {
		p.doubtedFrom, p.doubtedTo = min(cmp.Or(p.doubtedFrom, h.number), h.number), max(p.doubtedTo, h.number)
	}
}

// retractDoubt lengthens our patience if we gave up on a slot too soon. With heights
// that overlap, we may have given up on later ones since.
func (m *Machine) retractDoubt(sender int, number uint64) {
	if p := &m.peers[sender]; p.doubtedFrom != 0 && p.doubtedFrom <= number && number <= p.doubtedTo {
		p.doubtedFrom, p.doubtedTo = 0, 0
		p.doublings, p.doubledAt = min(p.doublings+1, maxPatienceDoublings), m.now
	}
}
