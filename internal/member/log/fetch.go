package log

import (
	"slices"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

// maxFetch is the most slots that one request names.
const maxFetch = 1024

// fetch asks for slots' echo quorums, or for their batches (rule 5).
type fetch struct {
	alwaysUseful
	echoQuorums bool
	slots       []Slot
}

func (r reader) fetch() *fetch { return &fetch{echoQuorums: r.Bool(), slots: r.slots(maxFetch)} }

func (f *fetch) frame() []byte {
	return appendSlots(codec.AppendBool(newFrame(KindFetch, 3+len(f.slots)*slotSize), f.echoQuorums), f.slots)
}

func (m *Machine) sendFetch(to int, echoQuorums bool, all []Slot) {
	for slots := range slices.Chunk(all, maxFetch) {
		if !echoQuorums {
			m.sendReceipt(to) // or the peer may think that a batch is still on the link
		}
		// It must not be overtaken by a later receipt, for the opposite reason.
		m.sendIn(to, (&fetch{echoQuorums: echoQuorums, slots: slots}).frame(), false)
	}
}

// fetchMissing asks for what the slots that are in lack. It waits a little first, as
// that is usually on its way.
func (m *Machine) fetchMissing() {
	var unidentified []Slot
	complete := func(slot Slot, at uint64, claimers []int) {
		s := m.slot(slot)
		if s.lacksDigest() && m.runTimer(&s.fetch, (m.config.Delay+1)/2) {
			unidentified = append(unidentified, slot)
		}
		if it := (item{Slot: slot, digest: s.digest}); s.accepted && s.known && m.lacks(it) {
			m.need(it, at, append(signers(s.echoQuorum), claimers...), s.fetch.tries == 0)
		}
	}
	m.eachLiveHeight(func(h *height) {
		if h.number > m.reach() {
			return
		}
		for sender := range h.slots {
			complete(Slot{h.number, sender}, h.number, nil)
		}
		for _, slot := range h.adopted {
			complete(slot, h.number, m.lateSlot(slot).claimers)
		}
	})
	m.sendFetch(Everyone, true, unidentified)
	m.pursueWants()
}

func signers(echoes []*echo) []int {
	members := make([]int, len(echoes))
	for i, e := range echoes {
		members[i] = e.signer
	}
	return members
}

// deliver answers as much as the peer's budget allows. It will ask again.
func (f *fetch) deliver(m *Machine, from int) {
	p := &m.peers[from]
	m.dirty = true // a Flush refills the budget
	for _, slot := range f.slots {
		if !f.echoQuorums && p.upgraded {
			m.enqueue(from, slot, true)
			continue
		}
		if !p.spend(lookupCost) {
			return
		}
		var frame []byte
		if f.echoQuorums {
			frame = m.serveEchoQuorum(slot, p)
		} else {
			frame = m.serveBatch(slot)
		}
		if frame != nil {
			p.budget -= len(frame)
			m.send(from, frame)
		}
	}
}

func (m *Machine) serveEchoQuorum(slot Slot, p *peer) []byte {
	echoes := m.slot(slot).echoQuorum
	if echoes == nil && slot.Height <= m.head.Height {
		t, loaded := m.storedEchoQuorum(slot)
		echoes, p.budget = t.echoes, p.budget-loaded
	}
	if echoes == nil {
		return nil
	}
	return echoQuorumFrame(slot, echoes)
}

// serveBatch returns the batch that is in the log, or else the one that we echoed.
func (m *Machine) serveBatch(slot Slot) []byte {
	if w := m.wants.bySlot[slot]; w != nil && w.batch != nil {
		return w.batch.frame
	}
	if b := m.slot(slot).batch; b != nil {
		return b.frame
	}
	if slot.Height > m.head.Height {
		return nil
	}
	p := m.partOf(slot)
	frame, _ := m.store.get(batchKey(slot, p != nil && p.fetched))
	return frame
}
