package log

import (
	"cmp"
	"encoding/binary"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Slot is one member's place at one height.
type Slot struct {
	Height uint64
	Sender int
}

const slotSize = 8 + 2

// Key names the binary instance that decides whether the slot's batch is in.
func (s Slot) Key() vote.Key {
	var key [1 + slotSize]byte
	key[0] = byte(vote.LogNamespace)
	return vote.Key(s.append(key[:1]))
}

// SlotOf is the inverse of Slot.Key. It reports false for any other key.
func SlotOf(key vote.Key) (Slot, bool) {
	if len(key) != 1+slotSize || key.Namespace() != vote.LogNamespace {
		return Slot{}, false
	}
	name := []byte(key.Name())
	return Slot{binary.BigEndian.Uint64(name), int(binary.BigEndian.Uint16(name[8:]))}, true
}

func (s Slot) append(data []byte) []byte {
	return codec.AppendCount(binary.BigEndian.AppendUint64(data, s.Height), s.Sender)
}

func (r reader) slot() Slot { return Slot{r.Uint64(), r.member()} }

// compare orders slots by height, and then by sender.
func (s Slot) compare(other Slot) int {
	return cmp.Or(cmp.Compare(s.Height, other.Height), s.Sender-other.Sender)
}

func appendSlots(data []byte, slots []Slot) []byte {
	data = codec.AppendCount(data, len(slots))
	for _, slot := range slots {
		data = slot.append(data)
	}
	return data
}

func (r reader) slots(limit int) []Slot {
	slots := make([]Slot, r.Count(limit))
	for i := range slots {
		slots[i] = r.slot()
	}
	return slots
}
