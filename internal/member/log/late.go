package log

import (
	"cmp"
	"slices"
	"time"
)

// lateSlot is a slot that its height left out, and whose batch can still be adopted.
type lateSlot struct {
	Slot
	slotState
	echoFrame []byte // ours, once it is signed for this slot alone
	misses    int    // the heights at which we claimed it in vain
	claimers  []int  // in the height that adopts it
	spent     bool   // its batch can add nothing any more

	// For our own slots.
	shown      bool  // its echo quorum has gone to the peers
	conflicts  []int // the peers that echoed another batch there
	withdrawn  bool
	withdrawAt time.Duration
}

func (p *peer) findLate(height uint64) (position int, found bool) {
	return slices.BinarySearchFunc(p.late, height, func(l *lateSlot, height uint64) int { return cmp.Compare(l.Height, height) })
}

// lateSlot returns nil for a slot that we hold nothing of.
func (m *Machine) lateSlot(slot Slot) *lateSlot {
	p := &m.peers[slot.Sender]
	if i, found := p.findLate(slot.Height); found {
		return p.late[i]
	}
	return nil
}

func (m *Machine) addLate(slot Slot) *lateSlot {
	p, late := &m.peers[slot.Sender], &lateSlot{Slot: slot}
	i, _ := p.findLate(slot.Height)
	p.late = slices.Insert(p.late, i, late)
	return late
}

// openLate returns the state of an adoptable slot. It lists a new one on disk, as a
// restart cannot search a million heights for it.
func (m *Machine) openLate(slot Slot) *lateSlot {
	if late := m.lateSlot(slot); late != nil {
		return late
	}
	late := m.addLate(slot)
	var listed []Slot
	for _, l := range m.peers[slot.Sender].late {
		listed = append(listed, l.Slot)
	}
	m.store.put(lateListKey(slot.Sender), 0, appendSlots(nil, listed))
	return late
}

// closeLate forgets a slot. Its records stay on disk.
func (m *Machine) closeLate(slot Slot) {
	p := &m.peers[slot.Sender]
	if i, found := p.findLate(slot.Height); found {
		m.release(&p.late[i].slotState)
		p.late = slices.Delete(p.late, i, i+1)
	}
}

// keepLeftOut turns a settling height's slots into late ones, where they may yet bring
// something into the log. A batch with only claims brings nothing. If that were
// claimed in turn, distant members' claims would breed claims without end.
func (m *Machine) keepLeftOut(h *height) {
	for sender := range h.slots {
		s := &h.slots[sender]
		worthy := s.held() && s.batch.hasCargo() || s.known && hasCargo(s.digest)
		if !worthy || !m.peers[sender].leftOut || !m.newRulesAt(h.number) {
			m.release(s)
			continue
		}
		late := m.openLate(Slot{h.number, sender})
		late.slotState = *s
		late.decided = false
		if slices.ContainsFunc(h.unsigned, func(p pick) bool { return p.sender == sender }) {
			m.lateEchoes = append(m.lateEchoes, late)
		}
	}
}

// expireLate forgets the slots that no further height can adopt.
func (m *Machine) expireLate() {
	for i := range m.peers {
		for p := &m.peers[i]; len(p.late) > 0 && m.hasExpired(p.late[0].Slot); {
			m.closeLate(p.late[0].Slot)
		}
	}
}

func (m *Machine) hasExpired(slot Slot) bool {
	return slot.Height <= m.head.Height && m.head.Height-slot.Height >= m.config.SlotLife
}

// adoptable reports whether the next height could adopt a slot. The answer depends on
// the settled log alone.
func (m *Machine) adoptable(slot Slot) bool {
	return slot.Height > m.floor() && slot.Height <= m.head.Height && m.newRulesAt(slot.Height) && !m.hasExpired(slot) && !m.isIn(slot)
}

// isIn reports whether a settled slot that has not expired is in the log, trimmed or not.
func (m *Machine) isIn(slot Slot) bool {
	return slot.Height <= m.base.Height && !m.base.leftOut(m.store, &m.slotMap, slot) || m.partOf(slot) != nil
}

// partOf returns the share of the kept heights that a slot of this epoch has, or nil.
func (m *Machine) partOf(slot Slot) *part {
	number := slot.Height
	// A later height than the settled one is from just before a crash.
	if adopter, found := m.store.number(adoptionKey(slot)); found && adopter <= m.head.Height {
		number = adopter
	}
	if slot.Height <= m.floor() || number <= m.base.Height || number > m.head.Height {
		return nil
	}
	parts := m.store.settlement(m.rules.Members, number).parts
	if i := slices.IndexFunc(parts, func(p *part) bool { return p.Slot == slot }); i >= 0 {
		return parts[i]
	}
	return nil
}

func (m *Machine) signLateEchoes() {
	for _, late := range m.lateEchoes {
		if late.held() && late.echoFrame == nil {
			late.echoFrame = m.sendEcho(late.Height, []pick{{late.Sender, late.batch.digest}})
		}
	}
	m.lateEchoes = nil
}
