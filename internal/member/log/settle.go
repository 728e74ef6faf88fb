package log

import (
	"encoding/binary"
	"errors"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/proof"
)

// settlement is the stored result of a height. It points at the batches where
// they were first stored, so that entries are written once.
type settlement struct {
	marks []mark  // after the height
	parts []*part // in the log's order
}

// part is an accepted batch's share of the log.
type part struct {
	pick
	fetched bool
	bytes   int    // of the batch
	kept    int    // entries that were not copies
	dropped []byte // one bit for each entry, up to the last copy
}

func (p *part) drop(position int) {
	for len(p.dropped) <= position/8 {
		p.dropped = append(p.dropped, 0)
	}
	p.dropped[position/8] |= 1 << (position % 8)
}

func (p *part) keeps(position int) bool {
	return position/8 >= len(p.dropped) || p.dropped[position/8]>>(position%8)&1 == 0
}

func (s settlement) encode() []byte {
	data := make([]byte, 0, 16*len(s.marks)+2+len(s.parts)*(pickSize+9))
	for _, k := range s.marks {
		data = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(data, k.highest), k.taken)
	}
	data = codec.AppendCount(data, len(s.parts))
	for _, p := range s.parts {
		data = codec.AppendBool(append(codec.AppendCount(data, p.sender), p.digest[:]...), p.fetched)
		data = codec.AppendCount(binary.BigEndian.AppendUint32(data, uint32(p.bytes)), p.kept)
		data = append(codec.AppendCount(data, len(p.dropped)), p.dropped...)
	}
	return data
}

func (r reader) settlement() settlement {
	s := settlement{marks: make([]mark, r.members)}
	for i := range s.marks {
		s.marks[i] = mark{highest: r.Uint64(), taken: r.Uint64()}
	}
	for range r.Count(r.members) {
		s.parts = append(s.parts, &part{
			pick:    pick{r.member(), r.hash()},
			fetched: r.Bool(),
			bytes:   int(r.Uint32()),
			kept:    int(r.Uint16()),
			dropped: r.Bytes(r.Count(maxBatchEntries / 8)),
		})
	}
	return s
}

// settleReady settles as many heights as it can, and reports whether there were any.
func (m *Machine) settleReady() (settled bool) {
	for m.store.err == nil {
		h := m.heights[m.head.Height+1]
		if h == nil || !h.complete() {
			break
		}
		m.settle(h)
		settled = true
	}
	return settled
}

// settle applies rule 6. The height's own record is written last. Until then a
// crash only makes the member settle it again, with the same writes.
func (m *Machine) settle(h *height) {
	members := uint64(m.rules.Members)
	result := settlement{marks: m.marks}
	for i := range members {
		sender := int((h.number + i) % members)
		s := &h.slots[sender]
		if m.peers[sender].leftOut = !s.accepted; s.accepted {
			p := &part{pick: pick{sender, s.digest}}
			if s.digest != emptyDigest {
				p.fetched, p.bytes = s.fetched, len(s.batch.frame)
				m.extend(s.batch, p)
			}
			result.parts = append(result.parts, p)
		}
	}
	m.store.put(heightKey(h.number), m.head.Size, result.encode())
	m.head.Height, m.stall = h.number, retry{}
	delete(m.heights, h.number)
	m.review(h)

	if next := m.heights[h.number+1]; h.vouched && (next == nil || !next.vouched) {
		m.askPeers()
	}
}

// extend adds a batch's entries to the log, less the copies (rule 8).
func (m *Machine) extend(b *batch, result *part) {
	if m.head.Size > proof.MaxSize-maxBatchEntries {
		m.store.fail(errors.New("the ordered log has no indexes left"))
		return
	}
	position := 0
	for _, p := range b.parcels {
		if !m.marks[p.origin].admits(p.sequence) {
			for range p.count {
				result.drop(position)
				position++
			}
			continue
		}
		m.marks[p.origin].take(p.sequence)

		var indexes []uint64
		if p.origin == m.config.Self {
			indexes = make([]uint64, p.count)
		}
		i := 0
		for key := range p.body.all() {
			index, isNew := m.place(key, p.leaves[i])
			if isNew {
				result.kept++
			} else {
				result.drop(position)
			}
			if indexes != nil {
				indexes[i] = index
			}
			i, position = i+1, position+1
		}
		if indexes != nil {
			m.acknowledge(p, indexes)
		}
	}
}

// place returns an entry's index, which is the next one unless it is a retry.
func (m *Machine) place(key []byte, leaf hash) (index uint64, isNew bool) {
	if len(key) > 0 {
		name := retryKey(key, leaf)
		// An index beyond the log's end is this very entry's, from before a crash.
		if earlier, found := m.store.number(name); found && earlier <= m.head.Size {
			return earlier, false
		}
		m.store.put(name, m.head.Size+1, nil)
	}
	m.head.Size++
	m.tree.add(leaf)
	return m.head.Size, true
}
