package log

import "slices"

// This file decides what becomes of a batch that arrives (rule 2).

func (b *batch) useful(m *Machine, from int) bool {
	if w := m.wants.bySlot[b.Slot]; w != nil {
		return w.batch == nil && !slices.Contains(w.misled, from)
	}
	if from != b.Sender {
		return false
	}
	if p := &m.peers[from]; b.Height > m.head.Height+m.config.Window {
		return p.early[b.Height] == nil && p.earlyBytes+m.limits.cost(b.frame) <= m.limits.early
	}
	return m.mayEcho(b.Slot, b.hasCargo()) && m.objection(b) == noObjection
}

func (b *batch) deliver(m *Machine, from int) {
	m.noteArrival(from, b)
	if w := m.wants.bySlot[b.Slot]; w != nil {
		m.supply(w, b, from)
		return
	}
	if p := &m.peers[from]; b.Height > m.head.Height+m.config.Window {
		p.early[b.Height] = b
		p.earlyBytes += m.limits.cost(b.frame)
		return
	}
	m.echo(b)
}

// admitEarly takes in the batches of a height that has just entered the window.
// Had they been dropped, a distant member would have to fetch each of them, and
// would stay a round trip behind for ever.
func (m *Machine) admitEarly(number uint64) {
	for sender := range m.peers {
		p := &m.peers[sender]
		b := p.early[number]
		if b == nil {
			continue
		}
		delete(p.early, number)
		p.earlyBytes -= m.limits.cost(b.frame)
		if w := m.wants.bySlot[b.Slot]; w != nil && w.batch == nil {
			m.supply(w, b, sender)
		} else if b.useful(m, sender) {
			m.echo(b)
		}
	}
}

// mayEcho reports whether a slot is still open to a first batch.
func (m *Machine) mayEcho(slot Slot, cargo bool) bool {
	s := m.slot(slot)
	switch {
	case s.batch != nil || s.twoFaced || m.mayHaveEchoed(slot.Height):
		return false
	case slot.Height > m.head.Height:
		return m.inWindow(slot.Height) && (!s.rejected() || cargo && m.newRulesAt(slot.Height))
	default:
		return cargo && m.adoptable(slot) && !m.hasEchoed(slot)
	}
}

// hasEchoed asks the disk, as memory forgets most slots when their height settles.
func (m *Machine) hasEchoed(slot Slot) bool {
	_, found := m.store.number(batchKey(slot, false))
	return found
}

// objection says why we do not echo a batch, although its slot is open to it.
func (m *Machine) objection(b *batch) reason {
	switch {
	case !b.load.fits(m.limits.batch):
		return wrongFormat
	case !m.newRulesAt(b.Height):
		return m.objectionByOldRules(b)
	case b.isOld(), len(b.records) > 0: // statements are of no more use, and no quota counts them
		return wrongFormat
	case b.hasCargo() && !m.peers[b.Sender].echoed.with(b.cargoBytes()).fits(m.limits.allowance):
		return noRoom
	case len(b.invalid) > 0:
		return invalidEntries
	case m.exceedsQuota(b):
		return overQuota
	case m.isAheadOfClock(b.time):
		return aheadOfClock
	}
	return noObjection
}

// turnAway deals with a batch that we have no use for. If that is a refusal, its slot
// gets our no (rule 4), and its sender the reason.
func (m *Machine) turnAway(from int, b *batch) {
	if from != b.Sender || !m.mayEcho(b.Slot, b.hasCargo()) {
		return
	}
	if why := m.objection(b); why != noObjection {
		if m.newRulesAt(b.Height) && m.isLive(b.Height) {
			m.open(b.Height).slots[from].refused, m.dirty = true, true
		}
		m.refuse(refusal{Slot: b.Slot, why: why, invalid: b.invalid})
	}
}

// echo promises, for good, that b is the only batch that we vouch for in its slot.
// The promise is signed at the next Flush.
func (m *Machine) echo(b *batch) {
	if s := m.slot(b.Slot); s.known && s.digest != b.digest {
		s.twoFaced = true
		return
	}
	if b.Height <= m.head.Height {
		m.openLate(b.Slot)
	}
	m.store.put(batchKey(b.Slot, false), 0, b.frame)
	m.hold(b)
	m.dirty = true
}

// hold keeps a batch that is stored as echoed.
func (m *Machine) hold(b *batch) {
	if b.Height > m.head.Height {
		h := m.open(b.Height)
		h.unsigned = append(h.unsigned, pick{b.Sender, b.digest})
	} else {
		m.lateEchoes = append(m.lateEchoes, m.lateSlot(b.Slot))
	}
	m.slot(b.Slot).batch = b
	if p := &m.peers[b.Sender]; m.isCharged(b) {
		p.echoed = p.echoed.with(b.cargoBytes())
	}
}

// release gives back what a slot's batch took of its sender's allowance.
func (m *Machine) release(s *slotState) {
	if b := s.batch; b != nil && m.isCharged(b) {
		p := &m.peers[b.Sender]
		p.echoed = usage{p.echoed.slots - 1, p.echoed.bytes - b.cargoBytes()}
	}
	s.batch = nil
}

func (m *Machine) isCharged(b *batch) bool { return b.hasCargo() && m.newRulesAt(b.Height) }
