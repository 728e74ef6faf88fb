package types

import "io"

// StateMachine is an application that the ordered log replicates. A member calls its
// methods one at a time. Given the same entries, they must do the same at every member, so
// they must not depend on a clock, on chance or on the order of a map.
type StateMachine interface {
	// Apply makes an entry take effect, and returns the result for the caller that appended
	// it. A faulty member can append anything, so Apply must cope with nonsense. It must not
	// change the entry's data, and it copies the parts that it keeps.
	Apply(Entry) any
	// Snapshot captures the state as it is now, and should be quick. The member calls
	// WriteTo on the result while Apply goes on. Equal states must write equal bytes.
	Snapshot() (io.WriterTo, error)
	// Restore replaces the whole state by the one that a snapshot wrote.
	Restore(io.Reader) error
}

// Applied is the outcome of an entry that a [StateMachine] has applied.
type Applied struct {
	Index uint64
	// Result is what Apply returned.
	Result any
	// ResultLost says that the entry took effect before this call could see its result. Either
	// the call was a retry, or the member restored a snapshot that included the entry.
	ResultLost bool
}

// AppStatus is the state of a member's [StateMachine].
type AppStatus struct {
	// Running is true if the member has a state machine, and that has not stopped.
	Running bool `json:"running"`
	// Stopped says why the member no longer serves its state machine.
	Stopped string `json:"stopped,omitempty"`
	// Diverged is true if the reason is a snapshot that differs from other members'.
	Diverged bool `json:"diverged,omitempty"`
	// Applied is the index of the last entry that the state includes.
	Applied uint64 `json:"applied"`
	// Snapshot is the index of the member's latest snapshot. Agreed is that of the latest
	// one for which a quorum has reported the same hash.
	Snapshot uint64 `json:"snapshot"`
	Agreed   uint64 `json:"agreed"`
	// Syncing is true while the member needs a snapshot from its peers, because the entries
	// that it lacks have been trimmed.
	Syncing bool `json:"syncing,omitempty"`
}
