package log

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
)

// This file serves linearizable reads (rule 14). A height that has added an entry had a
// batch that n-t members echoed. So among any n-t members, an honest one has come at least
// that far, and says so. A liar that names a far height is simply not among those we count.

// barriers are the reads that wait. Those that came before a poll of the peers began share it.
type barriers struct {
	polled  []*Submission
	waiting []*Submission

	poll    uint64   // its number, which no earlier process of ours has used
	reached []uint64 // by member: one more than the lowest height that it has named, or 0
	timer   retry
}

// PrepareBarrier returns a submission that adds nothing. An Output lists it once the log has
// every entry that any honest member had shown before its Append. Its one index is the
// log's size at that time.
func PrepareBarrier() *Submission { return &Submission{barrier: true} }

func (m *Machine) queueBarrier(s *Submission) error {
	b := &m.barriers
	if count := len(b.polled) + len(b.waiting); count >= m.limits.queue.entries {
		return fmt.Errorf("%w: %d reads are waiting for a quorum", api.ErrFull, count)
	}
	b.waiting, m.dirty = append(b.waiting, s), m.dirty || len(b.polled) == 0
	return nil
}

func (m *Machine) tendBarriers() {
	m.answerPolls()
	b := &m.barriers
	for len(b.polled)+len(b.waiting) > 0 {
		if len(b.polled) == 0 {
			*b = barriers{polled: b.waiting, poll: b.poll + 1, reached: make([]uint64, m.rules.Members), timer: immediately}
		}
		if self := m.config.Self; b.reached[self] == 0 && !m.amnesia.active {
			b.reached[self] = 1 + m.highestAdmitted()
		}
		if !m.hasPassedBarrier() {
			break
		}
		for _, s := range b.polled {
			s.Indexes = []uint64{m.head.Size}
		}
		m.out.Ordered, b.polled = append(m.out.Ordered, b.polled...), nil
	}
	if len(b.polled) > 0 && m.runTimer(&b.timer, stallWait*m.beat()) {
		for member := range m.peers {
			m.pollPeer(member)
		}
	}
}

// hasPassedBarrier is never true once the epoch has closed, as the next may have entries.
func (m *Machine) hasPassedBarrier() bool {
	level := 0
	for member := range m.barriers.reached {
		if m.isLevelWith(member) {
			level++
		}
	}
	return level >= m.rules.Quorum() && !m.Closed()
}

// isLevelWith reports whether we have settled a height that a member has named in this poll.
func (m *Machine) isLevelWith(member int) bool {
	reached := m.barriers.reached[member]
	return reached > 0 && reached-1 <= m.head.Height
}

// pollPeer also asks a peer that has answered. A restart may have made it forget a height
// that only a liar had opened, and any answer that it gives after the poll began will do.
func (m *Machine) pollPeer(member int) {
	if b := &m.barriers; len(b.polled) > 0 && !m.isLevelWith(member) {
		m.send(member, binary.BigEndian.AppendUint64(newFrame(KindReachRequest, 8), m.config.Run+b.poll))
	}
}

// answerPolls waits while a lost disk may have held echoes that we know nothing of.
func (m *Machine) answerPolls() {
	for member := range m.peers {
		if p := &m.peers[member]; p.asksReach && !m.amnesia.active {
			p.asksReach = false
			frame := binary.BigEndian.AppendUint64(newFrame(KindReach, 16), p.reachPoll)
			m.send(member, binary.BigEndian.AppendUint64(frame, m.highestAdmitted()))
		}
	}
}

// bequeathBarriers has the next epoch's members polled in place of ours.
func (m *Machine) bequeathBarriers(next *Machine, stranded error) {
	left := slices.Concat(m.barriers.polled, m.barriers.waiting)
	if next.config.Self != Nobody {
		next.barriers.waiting = left
		return
	}
	for _, s := range left {
		s.Err = stranded
	}
	next.out.Ordered = append(next.out.Ordered, left...)
}

// reachRequest asks how far a member has come.
type reachRequest struct {
	alwaysUseful
	poll uint64
}

func (q reachRequest) deliver(m *Machine, from int) {
	m.peers[from].asksReach, m.peers[from].reachPoll, m.dirty = true, q.poll, true
}

// reachAnswer names a height beyond which its sender has echoed and settled nothing.
type reachAnswer struct {
	unsigned
	poll, height uint64
}

func (a reachAnswer) useful(m *Machine, from int) bool {
	b := &m.barriers
	return len(b.polled) > 0 && a.poll == m.config.Run+b.poll && (b.reached[from] == 0 || a.height < b.reached[from]-1)
}

func (a reachAnswer) deliver(m *Machine, from int) {
	m.barriers.reached[from], m.dirty = a.height+1, true
}
