package log

import (
	"slices"
	"time"
)

// This file bounds the rate at which a liar can make an idle log settle heights that add
// nothing (rule 13). Each costs every member signatures, syncs and disk.

// emptyWait is how many delays one empty height pays for.
const emptyWait = 5

// thrift is a member's account of empty heights. Up to a Window of them cost no wait.
type thrift struct {
	paidAt time.Duration // when the empty heights so far will have been paid for
	// While active, the member takes no part in the heights beyond admitted.
	active   bool
	admitted uint64
	admitAt  time.Duration // when it admits one more, whatever that holds
}

func (m *Machine) emptyBurst() time.Duration { return m.delays(emptyWait * int(m.config.Window)) }

func (m *Machine) isAdmitted(number uint64) bool {
	return !m.thrift.active || number <= m.thrift.admitted
}

// highestAdmitted is at least as high as every height that we have echoed in or settled.
func (m *Machine) highestAdmitted() uint64 {
	if m.thrift.active {
		return max(m.thrift.admitted, m.head.Height)
	}
	return m.learned
}

// hasSubstance reports whether a batch has something that is worth a height.
func (m *Machine) hasSubstance(b *batch) bool {
	return b != nil && !m.isOverQuota(b.Sender, 0) && slices.ContainsFunc(b.parcels, func(p *parcel) bool {
		return p.count > 0 || slices.ContainsFunc(p.records, func(r Record) bool { return r.Kind != TickRecord })
	})
}

// chargeIfEmpty is for a height that is about to settle. One that we took no part in has
// been paid for by the others.
func (m *Machine) chargeIfEmpty(items outline) {
	h := m.heights[m.head.Height+1]
	if h == nil || !h.joined || slices.ContainsFunc(items, func(it item) bool {
		b, _ := m.batchOf(it)
		return m.hasSubstance(b)
	}) {
		return
	}
	t := &m.thrift
	t.paidAt = min(max(t.paidAt, m.now)+m.delays(emptyWait), m.now+2*m.emptyBurst())
}

func (m *Machine) tendThrift() {
	t := &m.thrift
	over := t.paidAt - m.emptyBurst()
	if over <= m.now {
		t.active = false
		return
	}
	if !t.active {
		t.active, t.admitted, t.admitAt = true, m.learned, m.now+m.delays(emptyWait)
	}
	if t.admitted = max(t.admitted, m.head.Height); t.admitted == m.head.Height && m.hasClaims() {
		t.admitted++
	}
	for number := t.admitted + 1; number <= m.reach(); number++ {
		if h := m.heights[number]; h != nil && slices.ContainsFunc(h.slots, func(s slotState) bool { return m.hasSubstance(s.batch) }) {
			t.admitted = number
		}
	}
	if t.admitted < m.learned && t.admitAt <= m.now {
		t.admitted, t.admitAt = t.admitted+1, m.now+m.delays(emptyWait)
	}
	if t.admitted < m.learned {
		m.wakeAt(min(t.admitAt, over))
	}
}
