package log

import (
	"encoding/binary"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

// settlement is the stored result of a height. It points at the batches where
// they were first stored, so that entries are written once.
type settlement struct {
	numberings []numbering // after the height
	parts      []*part     // in the log's order

	// Only under the new rules.
	agreed   Agreed // less its States
	statesAt uint64 // the height whose statesKey has those, or 0
}

// part is a batch's share of the log.
type part struct {
	item
	fetched bool
	kept    int    // entries that were not copies
	dropped bitmap // one bit for each entry, up to the last copy
}

func (p *part) drop(position int)       { p.dropped.add(position) }
func (p *part) keeps(position int) bool { return !p.dropped.has(position) }

// encode writes the first release's record. Under the new rules the agreed state follows.
// If the height adopted batches, those are its first parts, and their heights come last.
func (s settlement) encode(number uint64) []byte {
	data := make([]byte, 0, 24*len(s.numberings)+64+len(s.parts)*(pickSize+9))
	for _, k := range s.numberings {
		data = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(data, k.highest), k.taken)
	}
	data = codec.AppendCount(data, len(s.parts))
	for _, p := range s.parts {
		data = codec.AppendBool(append(codec.AppendCount(data, p.Sender), p.digest[:]...), p.fetched)
		data = codec.AppendCount(binary.BigEndian.AppendUint32(data, uint32(p.bytes)), p.kept)
		data = append(codec.AppendCount(data, len(p.dropped)), p.dropped...)
	}
	if s.agreed.Written != nil {
		data = binary.BigEndian.AppendUint64(s.agreed.appendTotals(data), s.statesAt)
	}
	for _, p := range s.parts {
		if p.Height != number {
			data = binary.BigEndian.AppendUint64(data, p.Height)
		}
	}
	return data
}

func (r reader) settlement(number uint64) settlement {
	s := settlement{numberings: make([]numbering, r.size)}
	for i := range s.numberings {
		s.numberings[i] = numbering{highest: r.Uint64(), taken: r.Uint64()}
	}
	for range r.Count(maxOutline(r.size)) {
		p := &part{item: item{Slot: Slot{number, r.member()}, digest: r.hash()}}
		p.fetched, p.bytes, p.kept = r.Bool(), int(r.Uint32()), int(r.Uint16())
		p.dropped = r.Bytes(r.Count(maxBatchEntries / 8))
		s.parts = append(s.parts, p)
	}
	if len(r.Rest()) > 0 {
		r.totals(&s.agreed)
		s.statesAt = r.Uint64()
	}
	for i := 0; i < len(s.parts) && len(r.Rest()) > 0; i++ {
		s.parts[i].Height = r.Uint64()
	}
	return s
}
