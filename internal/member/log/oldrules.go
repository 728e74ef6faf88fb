package log

import (
	"crypto/sha256"
	"slices"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// This file and handover.go have the rules and the batch format of the first release.
// A cluster follows them until its switch-over, and its batches stay in the log.

// emptyDigest is that of an old batch with no parcels, which nobody needs to fetch.
var emptyDigest = hash(sha256.Sum256(nil))

func newOldBatch(slot Slot, parcels []*parcel) *batch {
	b := &batch{Slot: slot, preamble: slot.append(newFrame(KindOldBatch, slotSize))}
	b.pack(parcels, (*parcel).appendOld)
	return b
}

func (p *parcel) appendOld(data []byte) []byte {
	return append(appendSignature(p.appendHeader(data), p.signature), p.body...)
}

func (r reader) oldParcel() *parcel {
	p := &parcel{origin: r.member(), sequence: r.Uint64(), count: r.Count(maxBatchEntries), signature: r.signature()}
	r.body(p)
	return p
}

// oldDigest covers the signatures too, so that it fixes every byte.
func oldDigest(parcels []*parcel) hash {
	var summary []byte
	for _, p := range parcels {
		summary = appendSignature(append(summary, p.digest[:]...), p.signature)
	}
	return sha256.Sum256(summary)
}

// handedOver returns the signatures of the parcels that come from other members.
func (b *batch) handedOver(rules *vote.Rules) (checks []sign.Check) {
	for _, p := range b.parcels {
		if p.origin != b.Sender {
			checks = append(checks, p.signed(rules))
		}
	}
	return checks
}

// batchByOldRules fills our slot, if only with an empty batch.
func (m *Machine) batchByOldRules(slot Slot) *batch {
	switch {
	case m.switchover.isReady():
		return newBatch(slot, nil, []record{m.switchover.complete}, nil)
	case m.amnesia.active:
		return newOldBatch(slot, nil)
	}
	return newOldBatch(slot, m.fillByOldRules(slot.Height))
}

// fillByOldRules puts our own parcels first, so that junk which a liar hands over
// cannot delay them. Once they have crowded out another member's, the oldest come
// first until a batch of that kind has got in.
func (m *Machine) fillByOldRules(number uint64) (parcels []*parcel) {
	q := &m.queue
	m.seal()
	isOwn := func(c *carried) bool { return c.origin == m.config.Self }
	order := q.carried
	if q.yieldFrom == 0 {
		own := slices.DeleteFunc(slices.Clone(order), func(c *carried) bool { return !isOwn(c) })
		order = append(own, slices.DeleteFunc(slices.Clone(order), isOwn)...)
	}
	var total load
	for _, c := range order {
		if !c.ready() && !c.insistent {
			continue
		}
		if total = total.plus(c.load()); !total.fits(m.limits.batch) || len(parcels) == maxBatchParcels {
			if q.yieldFrom == 0 && len(parcels) > 0 && parcels[0].origin == m.config.Self && slices.ContainsFunc(order, func(c *carried) bool { return !isOwn(c) }) {
				q.yieldFrom = number + 1
			}
			break
		}
		c.height, parcels = number, append(parcels, c.parcel)
	}
	return parcels
}

// reviewByOldRules deals with the parcels that the settled height has left out.
func (m *Machine) reviewByOldRules() {
	q := &m.queue
	if m.head.Height >= q.yieldFrom && !m.peers[m.config.Self].leftOut {
		q.yieldFrom = 0
	}
	for _, c := range q.carried {
		if c.height == m.head.Height {
			c.height = 0
			if c.origin == m.config.Self {
				m.handOver(c)
			} else {
				c.insistent = true
			}
		}
	}
}

// objectionByOldRules lets the new format in only with the statements, which show that
// every member can parse it. Otherwise a liar could get a batch accepted that stops
// the members that have not upgraded.
func (m *Machine) objectionByOldRules(b *batch) reason {
	if _, isSwitch := b.statements(); !b.isOld() && !isSwitch {
		return wrongFormat
	}
	if b.Height <= m.reach() {
		return noObjection
	}
	held := len(b.frame)
	for number := m.reach() + 1; number <= m.learned; number++ {
		if other := m.slot(Slot{number, b.Sender}).batch; other != nil {
			held += len(other.frame)
		}
	}
	if held > m.limits.early {
		return noRoom
	}
	return noObjection
}

// proposeByOldRules proposes no only once n-t slots are decided yes. It syncs the
// echo quorums first, as the first release cannot read them from the vote log.
func (m *Machine) proposeByOldRules(h *height) {
	if m.newRulesAt(h.number) {
		return
	}
	enough := h.accepted >= m.rules.Quorum()
	// The wait for the other echo quorums begins with the first.
	if !enough && (!slices.ContainsFunc(h.slots, func(s slotState) bool { return s.hasEchoQuorum() }) ||
		m.lingers(h, &h.proposing, (*slotState).hasEchoQuorum, false)) {
		return
	}
	for sender := range h.slots {
		if s := &h.slots[sender]; !s.proposed && !s.decided && (s.hasEchoQuorum() || enough) {
			s.proposed, m.promised = true, true
			m.out.Proposals = append(m.out.Proposals, Proposal{Slot{h.number, sender}, s.hasEchoQuorum()})
		}
	}
}
