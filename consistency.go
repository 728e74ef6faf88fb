package verdict

import (
	"context"

	"github.com/verdict-bft/verdict/types"
)

// The types package defines these, and documents their fields.
type (
	// Checkpoint names the ordered log at one length, by its Size and its Root.
	Checkpoint = types.Checkpoint
	// ConsistencyProof shows that the log at one checkpoint extends the log at an
	// earlier one. As JSON, it is what "verdict verify" checks.
	ConsistencyProof = types.ConsistencyProof
)

// ProveConsistency proves that this member's log, with every entry that it has now,
// extends an earlier checkpoint. The cluster package checks the proof, and gives the
// checkpoint of an entry's proof.
//
// It returns [ErrUnknown] if this member's log is shorter than the checkpoint, and
// [ErrConflict] if it differs. If the log has grown in about the last second, it
// waits for a quorum's signatures.
func (n *Node) ProveConsistency(ctx context.Context, earlier Checkpoint) (ConsistencyProof, error) {
	return n.member.Log().ProveConsistency(ctx, earlier)
}
