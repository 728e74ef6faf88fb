package log

import "encoding/binary"

// This file fills our own slots (rule 1).

// takeTurns leaves no gap below a height that we have heard of: a liar may name only
// a far one, and that cannot settle before the rest.
func (m *Machine) takeTurns() {
	for number := m.head.Height + 1; number <= m.reach(); number++ {
		if m.tookTurn(number) {
			continue
		}
		if !m.isAdmitted(number) && number <= m.learned && m.cargoTime(number) > m.now {
			return
		}
		if number > m.learned {
			if at := m.openingTime(number); at > m.now {
				m.wakeAt(at)
				return
			}
		}
		switch slot := (Slot{number, m.config.Self}); {
		case !m.newRulesAt(number):
			m.sendBatch(m.batchByOldRules(slot))
		case m.hasNothingToSay(number):
			m.sendPass(number)
		case m.cargoTime(number) > m.now:
			m.sendBatch(newBatch(slot, m.claims(), nil, nil))
		default:
			m.sendBatch(newTimedBatch(slot, m.stamp(), m.claims(), nil, m.fill(number)))
		}
	}
}

// passIdleHeights is the part of takeTurns that needs no sync. A pass that goes ahead
// of our echo is at the peers before the echo quorum is, so that one flush of their
// vote logs serves for both.
func (m *Machine) passIdleHeights() {
	for number := m.head.Height + 1; number <= min(m.reach(), m.learned); number++ {
		if !m.tookTurn(number) && m.newRulesAt(number) && m.isAdmitted(number) && m.hasNothingToSay(number) {
			m.sendPass(number)
		}
	}
}

// tookTurn reports whether our slot at a height needs nothing more from us.
func (m *Machine) tookTurn(number uint64) bool {
	s := m.slot(Slot{number, m.config.Self})
	return s.batch != nil || s.passed || s.decided || s.known || m.isVouched(number)
}

func (m *Machine) hasNothingToSay(number uint64) bool {
	return m.cargoTime(number) > m.now && !m.hasClaims()
}

func (m *Machine) sendBatch(b *batch) {
	m.echo(b)
	m.promised, m.queue.turnAt = true, m.now
	if b.hasCargo() {
		m.queue.cargoAt = m.now
	}
	for i := 1; i < len(m.peers); i++ {
		m.pushBatch((m.config.Self+i)%len(m.peers), b)
	}
}

func (m *Machine) sendPass(number uint64) {
	m.open(number).slots[m.config.Self].passed = true
	m.send(Everyone, pass{height: number}.frame())
	m.queue.turnAt = m.now
}

// pass says that its sender has no batch for a height. It binds nobody: the sender
// may restart, forget it, and send a batch after all.
type pass struct {
	unsigned
	height uint64
}

func (p pass) frame() []byte { return binary.BigEndian.AppendUint64(newFrame(KindPass, 8), p.height) }

func (p pass) useful(m *Machine, from int) bool {
	return m.isLive(p.height) && m.newRulesAt(p.height) && !m.slot(Slot{p.height, from}).passed
}

func (p pass) deliver(m *Machine, from int) {
	m.open(p.height).slots[from].passed, m.dirty = true, true
}
