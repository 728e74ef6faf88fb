package log

import (
	"slices"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

// maxFetch is the most slots that one request names.
const maxFetch = 1024

// fetch asks for accepted slots' certificates, or for their batches (rule 5).
type fetch struct {
	unsigned
	certificates bool
	slots        []Slot
}

func (r reader) fetch() *fetch {
	f := &fetch{certificates: r.Bool(), slots: make([]Slot, r.Count(maxFetch))}
	for i := range f.slots {
		f.slots[i] = r.slot()
	}
	return f
}

func (m *Machine) sendFetch(to int, certificates bool, all []Slot) {
	for slots := range slices.Chunk(all, maxFetch) {
		frame := codec.AppendBool(newFrame(KindFetch, 3+len(slots)*slotSize), certificates)
		frame = codec.AppendCount(frame, len(slots))
		for _, slot := range slots {
			frame = slot.append(frame)
		}
		m.send(to, frame)
	}
}

// fetchMissing asks for what accepted slots lack. It waits a little first, as that
// is usually on its way.
func (m *Machine) fetchMissing() {
	var certificates []Slot
	var batches [][]Slot // by holder
	m.eachHeight(func(h *height) {
		if h.number > m.reach() && !h.vouched {
			return
		}
		for sender := range h.slots {
			s, slot := &h.slots[sender], Slot{h.number, sender}
			if !s.lacksDigest() && !s.lacksBatch() || !m.expired(&s.fetch, (m.config.Delay+1)/2) {
				continue
			}
			if !s.known {
				certificates = append(certificates, slot)
			} else if holder, ok := m.nextHolder(slot, s); ok {
				if batches == nil {
					batches = make([][]Slot, m.rules.Members)
				}
				batches[holder] = append(batches[holder], slot)
			}
		}
	})
	m.sendFetch(Everyone, true, certificates)
	for holder, slots := range batches {
		m.sendFetch(holder, false, slots)
	}
}

// nextHolder takes the connected holders in turn, and spreads slots over them.
func (m *Machine) nextHolder(slot Slot, s *slotState) (member int, ok bool) {
	up := slices.DeleteFunc(slices.Clone(s.holders), func(member int) bool { return !m.peers[member].up })
	if len(up) == 0 {
		return 0, false
	}
	return up[(slot.Height+uint64(slot.Sender+s.fetch.tries))%uint64(len(up))], true
}

func (*fetch) useful(*Machine, int) bool { return true }

// deliver answers as much as the peer's budget allows. It will ask again.
func (f *fetch) deliver(m *Machine, from int) {
	p := &m.peers[from]
	m.dirty = true // a Flush refills the budget
	for _, slot := range f.slots {
		if !p.spend(lookupCost) {
			return
		}
		var frame []byte
		if f.certificates {
			frame = m.serveCertificate(slot, p)
		} else {
			frame = m.serveBatch(slot)
		}
		if frame != nil {
			p.budget -= len(frame)
			m.send(from, frame)
		}
	}
}

func (m *Machine) serveCertificate(slot Slot, p *peer) []byte {
	echoes := m.slot(slot).certificate
	if slot.Height <= m.head.Height {
		stored, _ := m.store.echoes(m.rules.Members, slot.Height)
		for _, e := range stored {
			p.budget -= len(e.signed)
		}
		t, _ := findCertificate(stored, slot.Sender, m.rules.Quorum())
		echoes = t.echoes
	}
	if echoes == nil {
		return nil
	}
	return certificateFrame(slot, echoes)
}

func (m *Machine) serveBatch(slot Slot) []byte {
	if b := m.slot(slot).batch; b != nil {
		return b.frame
	}
	if slot.Height < 1 || slot.Height > m.head.Height {
		return nil
	}
	for _, p := range m.store.settlement(m.rules.Members, slot.Height).parts {
		if p.sender == slot.Sender && p.digest != emptyDigest {
			frame, _ := m.store.get(batchKey(slot, p.fetched))
			return frame
		}
	}
	return nil
}
