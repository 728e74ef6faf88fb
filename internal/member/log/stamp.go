package log

import (
	"encoding/binary"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/proof"
)

// stampTopic is the kind under which members attest to an entry's author and time. It has
// no handler of its own.
const stampTopic = TickRecord

// ProveStamp returns the proof of a settled entry's author and time. If too few members
// have signed them, it returns nil, as Attest does. It then reports whether enough peers
// are connected for a wait to be of use.
func (m *Machine) ProveStamp(index uint64) (encoded []byte, hopeful bool) {
	signatures := m.Attest(stampTopic, binary.BigEndian.AppendUint64(nil, index))
	if signatures != nil {
		stamp, found := m.stampOf(index)
		if !found {
			return nil, false
		}
		return proof.StampProof{Author: stamp.Author, Signatures: signatures}.Encode(), true
	}
	able := 0
	for i := range m.peers {
		if m.peers[i].up && m.peers[i].upgraded {
			able++
		}
	}
	return nil, able >= m.rules.Tolerated()
}

func (m *Machine) stampOf(index uint64) (stamp proof.Stamp, found bool) {
	if index <= m.base.Size || index > m.head.Size {
		return proof.Stamp{}, false
	}
	m.store.scan(m.config.Keys, m.head, index, func(e api.Entry) bool {
		stamp, found = proof.Stamp{Index: index, Leaf: tlog.RecordHash(e.Data), Author: e.Author}, true
		if !e.Time.IsZero() {
			stamp.Millis = e.Time.UnixMilli()
		}
		return false
	})
	return stamp, found
}

func (m *Machine) stampFact(subject []byte) []byte {
	if len(subject) != 8 {
		return nil
	}
	if stamp, found := m.stampOf(binary.BigEndian.Uint64(subject)); found {
		return stamp.Message(m.rules)
	}
	return nil
}
