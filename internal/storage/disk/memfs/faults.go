package memfs

import (
	"errors"
	"maps"
	"slices"
)

// The errors that faults cause.
var (
	ErrCrashed = errors.New("the process has crashed")
	ErrIO      = errors.New("input/output error")
	ErrNoSpace = errors.New("no space left on device")
)

// Unlimited is the capacity of a disk that never fills.
const Unlimited = -1

// step counts an operation that changes something, and returns its fault.
func (m *FS) step() error {
	m.ops++
	if m.ops != m.faultAt {
		return nil
	}
	m.crashed = errors.Is(m.fault, ErrCrashed)
	return m.fault
}

// Ops counts the operations so far that could change something: creations,
// writes, truncations, syncs, renames and removals.
func (m *FS) Ops() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.ops
}

// FailAt makes the nth of those operations from now, counting from 1, return
// err. A write that fails is done in part. If err is ErrCrashed, everything
// after it fails too, until Restart or PowerLoss.
func (m *FS) FailAt(n int, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.faultAt, m.fault = m.ops+n, err
}

// Crash makes everything fail from now until Restart or PowerLoss. Call it
// before closing a store, to keep the store from tidying up.
func (m *FS) Crash() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.crashed = true
}

// Restart is a new process on the same machine: open files die, a fault yet to
// come is cancelled, and unsynced changes stay visible and unsynced.
func (m *FS) Restart() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.restart()
}

func (m *FS) restart() {
	m.boot++
	m.crashed, m.faultAt = false, 0
}

// PowerLoss is Restart after losing any of the unsynced changes to folders, and
// any part of the unsynced writes, regardless of their order.
func (m *FS) PowerLoss() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.restart()
	for _, mv := range m.moves {
		if m.random.IntN(2) == 0 {
			mv.persist()
		}
	}
	m.moves = nil
	m.root = m.survivor(m.root)
}

// survivor returns what a power loss leaves of a node. It is a copy, so that a
// node left under two names becomes two files.
func (m *FS) survivor(n *node) *node {
	if n.children == nil {
		for _, c := range n.changes {
			c.applyTorn(&n.durable, m.random)
		}
		n.changes = nil
		return &node{cached: n.durable.clone(), durable: n.durable.clone()}
	}
	folder := newFolder()
	for _, name := range slices.Sorted(maps.Keys(n.durableChildren)) {
		folder.children[name] = m.survivor(n.durableChildren[name])
	}
	maps.Copy(folder.durableChildren, folder.children)
	return folder
}

// SetCapacity limits the sum of the files' sizes. A write beyond it stops short
// with ErrNoSpace.
func (m *FS) SetCapacity(bytes int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.capacity = bytes
}

// Used returns the sum of the files' sizes.
func (m *FS) Used() int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.root.size()
}

func (n *node) size() int64 {
	size := n.cached.size
	for _, child := range n.children {
		size += child.size()
	}
	return size
}

// Outage is a way for a process to end: an operation fails, and then the process
// or the whole machine starts again.
type Outage struct {
	Name      string
	Err       error
	PowerLoss bool
}

// Outages are the kinds that a store must survive at every operation.
var Outages = []Outage{
	{"kill", ErrCrashed, false},
	{"power loss", ErrCrashed, true},
	{"error", ErrIO, false},
	{"error then power loss", ErrIO, true},
}

// Strike runs a process whose nth operation meets the outage, and then restarts.
// It reports whether the process got as far as that operation.
func (m *FS) Strike(o Outage, n int, process func()) (struck bool) {
	before := m.Ops()
	m.FailAt(n, o.Err)
	process()
	struck = m.Ops() >= before+n
	if o.PowerLoss {
		m.PowerLoss()
	} else {
		m.Restart()
	}
	return struck
}

// Clone returns an independent copy, with the same unsynced changes and no fault
// to come.
func (m *FS) Clone(seed uint64) *FS {
	m.mu.Lock()
	defer m.mu.Unlock()
	copies := map[*node]*node{nil: nil}
	clone := New(seed)
	clone.root, clone.capacity = m.root.clone(copies), m.capacity
	for _, mv := range m.moves {
		mv.node, mv.from.folder, mv.to.folder = mv.node.clone(copies), mv.from.folder.clone(copies), mv.to.folder.clone(copies)
		clone.moves = append(clone.moves, mv)
	}
	return clone
}

func (n *node) clone(copies map[*node]*node) *node {
	if c, ok := copies[n]; ok {
		return c
	}
	c := &node{
		cached: n.cached.clone(), durable: n.durable.clone(), changes: slices.Clone(n.changes), forgot: n.forgot,
		children: maps.Clone(n.children), durableChildren: maps.Clone(n.durableChildren),
	}
	copies[n] = c
	for _, children := range []map[string]*node{c.children, c.durableChildren} {
		for name, child := range children {
			children[name] = child.clone(copies)
		}
	}
	return c
}

// FlipBit durably inverts one bit of a file, counting from its start.
func (m *FS) FlipBit(name string, bit int) error {
	return m.existing("flip", name, func(p place) error {
		for _, c := range []*content{&p.node().cached, &p.node().durable} {
			if b := []byte{0}; c.read(int64(bit/8), b) == 1 {
				c.write(int64(bit/8), []byte{b[0] ^ 1<<(bit%8)})
			}
		}
		return nil
	})
}
