package log

import (
	"errors"
	"slices"

	"github.com/verdict-bft/verdict/internal/format/proof"
)

// settleReady settles as many heights as it can, and reports whether there were any.
func (m *Machine) settleReady() (settled bool) {
	for m.store.err == nil && !m.Closed() {
		items, known := m.nextOutline()
		if !known || slices.ContainsFunc(items, m.lacks) {
			break
		}
		m.settle(items)
		settled = true
	}
	return settled
}

// nextOutline works out what the next height adds, from the peers' word or from the
// height's decisions.
func (m *Machine) nextOutline() (items outline, known bool) {
	number := m.head.Height + 1
	if m.isVouched(number) {
		return m.catchUp.reports[number].outline, true
	}
	h := m.heights[number]
	if h == nil || h.decided < len(h.slots) {
		return nil, false
	}
	var accepted outline
	var batches []*batch
	for place := range h.slots {
		slot := Slot{number, m.senderAt(number, place)}
		s := &h.slots[slot.Sender]
		if !s.accepted {
			continue
		}
		it := item{Slot: slot, digest: s.digest}
		if !s.known || m.lacks(it) {
			return nil, false
		}
		accepted = append(accepted, it)
		if b, _ := m.batchOf(it); b != nil {
			batches = append(batches, b)
		}
	}
	if !h.counted {
		h.counted, h.adopted = true, m.adopt(batches)
		for _, slot := range h.adopted {
			late := m.openLate(slot)
			late.decided, late.accepted, late.claimers = true, true, claimers(batches, slot)
		}
	}
	for _, slot := range h.adopted {
		s := m.slot(slot)
		if !s.known {
			return nil, false
		}
		items = append(items, item{Slot: slot, digest: s.digest})
	}
	return append(items, accepted...), true
}

// settle applies rule 6. The height's own record is written last. Until then a
// crash only makes the member settle it again, with the same writes.
func (m *Machine) settle(items outline) {
	number := m.head.Height + 1
	m.beginHeight(items)
	m.chargeIfEmpty(items)
	for i := range m.peers {
		m.peers[i].leftOut, m.peers[i].busy = true, false
	}
	m.busy = 0
	var parts []*part
	answered := len(m.out.Ordered)
	for _, it := range items {
		parts = append(parts, m.enter(it, number))
	}
	m.endHeight()
	var own *batch
	if h := m.heights[number]; h != nil {
		own = h.slots[m.config.Self].batch
		m.beginMuster(h, len(m.out.Ordered)-answered)
		m.noteSilence(h)
		m.keepLeftOut(h)
	}
	m.storeHeight(number, parts)

	m.head.Height, m.learned, m.stall, m.promised = number, max(m.learned, number), retry{}, true
	delete(m.heights, number)
	for _, it := range items {
		m.forgetWant(it.Slot)
		m.closeLate(it.Slot)
	}
	m.forgetReport(number)
	m.expireLate()
	if own != nil {
		m.spreadEchoQuorums(own)
	}
	m.review()
	m.admitEarly(number + m.config.Window)
}

// enter puts one batch in the log, as part of a height.
func (m *Machine) enter(it item, number uint64) *part {
	result, sender := &part{item: item{Slot: it.Slot, digest: it.digest}}, &m.peers[it.Sender]
	if it.Height == number {
		sender.leftOut = false
	} else {
		m.store.put(adoptionKey(it.Slot), number, nil)
	}
	if it.digest == emptyDigest {
		return result
	}
	b, fetched := m.batchOf(it)
	result.fetched, result.bytes = fetched, len(b.frame)
	if it.Height == number && len(b.parcels) > 0 {
		sender.busy = true
		m.busy++
	}
	for _, r := range b.records {
		r.apply(m, b.Sender, number)
	}
	m.extend(b, result)
	return result
}

// extend adds a batch's entries to the log, less the copies (rule 8).
func (m *Machine) extend(b *batch, result *part) {
	if m.head.Size > proof.MaxSize-maxBatchEntries {
		m.store.fail(errors.New("the ordered log has no indexes left"))
		return
	}
	if m.NewRules() && len(b.parcels) > 0 {
		m.agreed.Written[b.Sender] += batchCharge
	}
	position := 0
	for _, p := range b.parcels {
		if m.NewRules() {
			m.agreed.Written[p.origin] += uint64(p.load().bytes)
		}
		if m.numberings[p.origin].admits(p.sequence) {
			m.numberings[p.origin].take(p.sequence)
			m.extendByParcel(p, result, position)
		} else {
			for i := range p.count {
				result.drop(position + i)
			}
		}
		position += p.count
	}
}

// extendByParcel is extend for a parcel that starts at a position in its batch.
func (m *Machine) extendByParcel(p *parcel, result *part, position int) {
	var indexes []uint64
	if p.origin == m.config.Self {
		indexes = make([]uint64, 0, p.count)
	}
	calls, i := p.calls, 0
	// A run is a call, or else one entry.
	runEnd, index, isNew := 0, uint64(0), false
	for key := range p.body.all() {
		switch {
		case i < runEnd:
			index++
		case len(calls) > 0 && calls[0].first == i:
			runEnd = i + calls[0].count
			index, isNew = m.place(callKey(calls[0].key, p.leaves[i:runEnd]))
			calls = calls[1:]
		case len(key) > 0:
			index, isNew = m.place(retryKey(key, p.leaves[i]))
		default:
			index, isNew = m.head.Size+1, true
		}
		if isNew {
			m.head.Size++
			m.tree.add(p.leaves[i])
			result.kept++
		} else {
			result.drop(position + i)
		}
		if i++; indexes != nil {
			indexes = append(indexes, index)
		}
	}
	if refusals := m.applyRecords(p); indexes != nil {
		m.acknowledge(p, indexes, refusals)
	}
}

// place returns the index of a run that has an idempotency key. That is the next one,
// unless the run is a retry.
func (m *Machine) place(key string) (index uint64, isNew bool) {
	if earlier, found := m.indexOf(key); found {
		return earlier, false
	}
	m.store.put(key, m.head.Size+1, nil)
	return m.head.Size + 1, true
}
