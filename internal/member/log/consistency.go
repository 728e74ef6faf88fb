package log

import (
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/proof"
)

// ProveConsistency proves that the log extends an earlier checkpoint from Base on, up to a
// checkpoint that covers at least the first size entries, which must be settled. If
// there is none yet, it returns nil, and gathers one. Output.Proven tells when it has.
//
// It refuses a bad checkpoint with api.ErrInvalid, one beyond size with
// api.ErrUnknown, and one of another log with api.ErrConflict. Nobody need have
// signed the checkpoint, so a refusal changes nothing. Any other error is the store's.
func (m *Machine) ProveConsistency(earlier api.Checkpoint, size uint64) (*proof.Consistency, error) {
	size = min(size, m.head.Size)
	root, err := proof.ParseRoot(earlier.Root)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w: %w", api.ErrInvalid, err)
	case earlier.Size < 1:
		return nil, fmt.Errorf("%w: a checkpoint has at least one entry", api.ErrInvalid)
	case earlier.Size > size:
		return nil, refuseCheckpoint(api.ErrUnknown, "this member's log has %d entries, fewer than the checkpoint's %d: "+
			"the member is behind, or its log has lost entries", size, earlier.Size)
	}

	own, latest := m.tree.root(earlier.Size), m.roots.latest
	switch {
	case m.store.err != nil:
		return nil, m.store.err
	case own != root:
		return nil, refuseCheckpoint(api.ErrConflict, "this member's log differs from the checkpoint: at size %d its root is %s, not %s",
			earlier.Size, proof.FormatRoot(own), earlier.Root)
	case latest.Size < size:
		m.roots.needed, m.dirty = max(m.roots.needed, size), true
		return nil, nil
	}
	path, err := tlog.ProveTree(int64(latest.Size), int64(earlier.Size), &m.tree)
	if err != nil {
		return nil, err
	}
	return &proof.Consistency{Checkpoint: latest, Path: path}, nil
}

// checkpointRefusal is one of package api's errors, in words about a checkpoint.
type checkpointRefusal struct {
	kind    error
	message string
}

func refuseCheckpoint(kind error, format string, args ...any) error {
	return &checkpointRefusal{kind, fmt.Sprintf(format, args...)}
}

func (e *checkpointRefusal) Unwrap() error { return e.kind }
func (e *checkpointRefusal) Error() string { return e.message }
