package verdict

import (
	"context"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/app"
	"github.com/verdict-bft/verdict/types"
)

// The types package defines these, and documents their methods and fields.
type (
	// StateMachine is an application that the log replicates: Apply, Snapshot and Restore.
	StateMachine = types.StateMachine
	// Applied is the Index of an entry, and the Result that the state machine gave for it.
	Applied = types.Applied
	// AppStatus is the state of a member's state machine.
	AppStatus = types.AppStatus
	// LogShare is what one member has put in the log.
	LogShare = types.LogShare
)

// Errors of a member that has a state machine. The member itself goes on voting.
var (
	// ErrAppStopped says that the member no longer serves its state machine.
	ErrAppStopped = api.ErrAppStopped
	// ErrDiverged is ErrAppStopped for a snapshot that is not like the other members'.
	ErrDiverged = api.ErrDiverged
)

// DefaultSnapshotEvery is how many entries lie between two snapshots, unless
// [WithSnapshotEvery] says otherwise.
const DefaultSnapshotEvery = app.DefaultEvery

type appOptions struct {
	app      app.Settings
	validity func(data []byte) error
}

// WithStateMachine makes the member apply every entry of the log to a state machine, once
// and in order. The machine must be in its empty state, and it need store nothing itself.
// After each start, the member restores its latest snapshot and applies the later entries.
// [Open] does not wait for that, and [Node.ReadBarrier] does.
func WithStateMachine(machine StateMachine) Option {
	return func(o *options) { o.app.Machine = machine }
}

// WithSnapshotEvery makes the member take a snapshot at each index that is a multiple of
// entries. Members compare the snapshots that they have in common, so give them all the same
// number. A member whose snapshots take longer than that many entries skips some.
func WithSnapshotEvery(entries uint64) Option {
	return func(o *options) { o.app.Every = min(entries, 1<<40) }
}

// WithTrimming asks for the log to be trimmed behind the snapshots. Once a quorum that asks
// for this has reported equal snapshots, the entries up to the snapshot before go for good.
func WithTrimming() Option {
	return func(o *options) { o.app.Trim = true }
}

// WithValidity keeps out of the log every entry whose data the check refuses, even if a
// faulty member appends it. The check must depend on the data alone, must be quick and safe
// for concurrent use, and must not change or keep the data.
//
// An entry gets in if a quorum accepts it. So while the members' checks differ, as during an
// upgrade, a member may apply an entry that its own check refuses.
func WithValidity(check func(data []byte) error) Option {
	return func(o *options) { o.validity = check }
}

// Apply appends an entry as [Node.AppendOnce] does, waits until this member's state machine
// has applied it, and returns the result. After [ErrAppStopped], the entry may still take
// effect at the other members.
func (n *Node) Apply(ctx context.Context, entry NewEntry) (Applied, error) {
	return n.member.Apply(ctx, entry)
}

// ReadBarrier makes the reads that follow it linearizable, and adds nothing to the log. It
// returns once this member's log, and its state machine if it has one, include every entry
// that any honest member had shown before the call. The index is the highest of those, or a
// later one. It takes one round trip to a quorum.
//
// It fails with [ErrInvalid] while a cluster of the first release has yet to switch to the
// log's new rules.
func (n *Node) ReadBarrier(ctx context.Context) (index uint64, err error) {
	return n.member.ReadBarrier(ctx)
}

// ApproveQuota gives this member's approval to a quota on each member's bytes in the log, in
// place of any earlier approval. Zero means no quota. It returns once the approval is in the
// log. The quota holds once a quorum has approved the same number. A member that has used up
// its quota fails its appends with [ErrFull].
func (n *Node) ApproveQuota(ctx context.Context, bytes uint64) error {
	return n.member.Log().ApproveQuota(ctx, bytes)
}
