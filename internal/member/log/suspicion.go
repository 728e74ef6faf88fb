package log

import "time"

const (
	// patienceWait is how many delays a slot has to get its certificate, at first.
	patienceWait = 4
	// maxPatienceDoublings takes the default delay's patience to about half an hour.
	maxPatienceDoublings = 12
)

// suspicion is how long we wait for one member's slots (rule 4). Each member has its
// own, so a liar that makes it grow gains time only for its own slots.
type suspicion struct {
	silent      bool // it let a height go by, and has said nothing since
	silentSince time.Duration
	doubtedAt   uint64 // the height at which a clock last made us propose no for it
	doublings   int
}

// lastChance is when we stop waiting for a slot's certificate.
func (m *Machine) lastChance(h *height, sender int) time.Duration {
	p, since := &m.peers[sender], h.joinedAt
	if p.silent {
		since = min(since, p.silentSince)
	}
	return since + m.delays(patienceWait)<<p.doublings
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
		number = heard.Height
	case *echo:
		number = heard.height
		for _, p := range heard.picks {
			m.peers[p.sender].retractDoubt(number)
		}
	default:
		return
	}
	p := &m.peers[from]
	if p.silent {
		p.retractDoubt(p.doubtedAt)
	} else if _, isEcho := message.(*echo); !isEcho {
		p.retractDoubt(number)
	}
	p.silent = false
	if number > p.seen {
		p.seen = number
		m.dirty = m.dirty || m.catchUp.state == following && number > m.reach()
	}
}

// retractDoubt lengthens our patience if we gave up on a slot too soon.
func (s *suspicion) retractDoubt(number uint64) {
	if number != 0 && number == s.doubtedAt {
		s.doubtedAt, s.doublings = 0, min(s.doublings+1, maxPatienceDoublings)
	}
}
