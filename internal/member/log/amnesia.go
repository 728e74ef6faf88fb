package log

import "encoding/binary"

// amnesia keeps a member that has lost its disk from echoing a second batch in a slot.
// A slot that was left out stays open for a million heights, and a liar that had two
// batches with echo quorums in it could have them adopted at different members.
type amnesia struct {
	active bool   // we do not yet know how far our former disk had come
	floor  uint64 // it may have echoed in any slot up to this height
}

// recoverAmnesia compares the latest loss of the disk with the one that the store knows of.
func (m *Machine) recoverAmnesia() {
	var ended uint64
	m.store.decode(m.rules.Members, amnesiaKey, func(r reader) { ended, m.amnesia.floor = r.Uint64(), r.Uint64() })
	m.amnesia.active = ended != m.config.SequenceFloor
}

// endAmnesia is for when we hold all that our peers do.
func (m *Machine) endAmnesia() {
	m.amnesia = amnesia{floor: m.head.Height}
	m.store.put(amnesiaKey, 0, binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, m.config.SequenceFloor), m.head.Height))
}

// mayHaveEchoed reports whether a lost disk may have recorded an echo at a height. That
// does not matter under the old rules, where a slot that was left out is dead.
func (m *Machine) mayHaveEchoed(number uint64) bool {
	return m.newRulesAt(number) && (m.amnesia.active || number <= m.amnesia.floor)
}
