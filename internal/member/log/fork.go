package log

import (
	"errors"
	"fmt"
	"slices"
)

// ErrForked stops a member whose log differs from that of an honest peer. Only a
// restore from a backup, or more than t faulty members, can bring that about.
var ErrForked = errors.New("the members hold different logs")

// noteDissent stops the member once an honest peer must be among those that have
// signed another root.
func (m *Machine) noteDissent(from int) {
	r := &m.roots
	if r.dissent = append(r.dissent, from); len(r.dissent) > m.rules.Tolerated() {
		slices.Sort(r.dissent)
		m.stopForked(r.dissent, fmt.Sprintf("signed another root for the first %d entries than this member holds", r.gathering.Size))
	}
}

// compareSizes finds a log that has parted from the peers' and is longer. They sign no root
// for more entries than they have. The old rules' messages give no size.
func (m *Machine) compareSizes() {
	var others []int
	for member := range m.peers {
		if told := m.peers[member].told; told.Height == m.head.Height && told.Size > 0 && told.Size != m.head.Size {
			others = append(others, member)
		}
	}
	if len(others) > m.rules.Tolerated() {
		m.stopForked(others, fmt.Sprintf("do not have the %d entries at height %d that this member has", m.head.Size, m.head.Height))
	}
}

func (m *Machine) stopForked(peers []int, what string) {
	m.store.fail(fmt.Errorf("%w: the members at positions %v of the cluster file, counted from 0, %s; "+
		"stop all members, and see `verdict restore --cluster` in docs/backup.md", ErrForked, peers, what))
	m.dirty = true
}
