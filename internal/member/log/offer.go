package log

import "slices"

// offer asks a peer for its echo of our batch. It stands in for sending the batch
// again: the peer fetches the batch only if it lacks it and has room for it.
type offer struct {
	alwaysUseful
	Slot
	digest hash
}

func (m *Machine) offer(to int, b *batch) {
	m.send(to, append(b.append(newFrame(KindOffer, slotSize+len(b.digest))), b.digest[:]...))
}

func (o offer) deliver(m *Machine, from int) {
	p := &m.peers[from]
	if from != o.Sender || !p.spend(searchCost) {
		return
	}
	m.dirty = true // a Flush refills the budget
	switch s := m.slot(o.Slot); {
	case s.held() && s.batch.digest == o.digest:
		m.repeatEcho(o.Slot)
	case s.held() || m.adoptable(o.Slot) && (o.Height <= m.amnesia.floor || m.hasEchoed(o.Slot)):
		m.refuse(refusal{Slot: o.Slot, why: conflict})
	case m.hasExpired(o.Slot):
		m.refuse(refusal{Slot: o.Slot, why: expired})
	case !m.mayEcho(o.Slot, hasCargo(o.digest)):
	case hasCargo(o.digest) && !p.echoed.with(m.limits.batch.bytes).fits(m.limits.allowance):
		m.refuse(refusal{Slot: o.Slot, why: noRoom})
	default:
		m.sendFetch(from, false, []Slot{o.Slot})
	}
}

func (m *Machine) repeatEcho(slot Slot) {
	if h := m.heights[slot.Height]; h != nil {
		for _, frame := range h.echoFrames {
			m.send(slot.Sender, frame)
		}
	} else if late := m.lateSlot(slot); late.echoFrame != nil {
		m.send(slot.Sender, late.echoFrame)
	} else if !slices.Contains(m.lateEchoes, late) {
		m.lateEchoes = append(m.lateEchoes, late)
	}
}
