package log

import (
	"slices"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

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
		m.refuse(o.Slot, conflict)
	case m.hasExpired(o.Slot):
		m.refuse(o.Slot, expired)
	case !m.mayEcho(o.Slot, hasCargo(o.digest)):
	case hasCargo(o.digest) && !p.echoed.with(m.limits.batch.bytes).fits(m.limits.allowance):
		m.refuse(o.Slot, noRoom)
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

// reason is why a member does not echo a batch.
type reason byte

const (
	noObjection reason = iota
	noRoom             // the sender has used up its allowance
	wrongFormat        // the batch does not suit the rules of its height
	conflict           // the member has echoed, or may have echoed, another batch in the slot
	expired
)

// refusal tells a sender why its batch gets no echo.
type refusal struct {
	alwaysUseful
	Slot
	why reason
}

func (m *Machine) refuse(slot Slot, why reason) {
	if m.peers[slot.Sender].spend(lookupCost) {
		m.send(slot.Sender, append(slot.append(newFrame(KindRefusal, slotSize+1)), byte(why)))
	}
}

func (r reader) refusal() refusal {
	f := refusal{Slot: r.slot(), why: reason(r.Byte())}
	if f.why == noObjection || f.why > expired {
		r.Fail(codec.ErrRange)
	}
	return f
}

// deliver gives up a slot that a lost disk has spoilt, ours or the peers'. It can never
// be certified now, and its entries would wait for it to expire. Every other refusal
// passes, or ends with the slot's expiry, so we go on offering the batch.
func (f refusal) deliver(m *Machine, from int) {
	late := m.lateSlot(f.Slot)
	if f.why != conflict || f.Sender != m.config.Self || late == nil || late.known || late.accepted || slices.Contains(late.conflicts, from) {
		return
	}
	if late.conflicts = append(late.conflicts, from); len(late.conflicts) > m.rules.Tolerated() {
		m.closeLate(f.Slot)
		m.review()
		m.dirty = true
	}
}
