package client

import (
	"context"
	"net/http"
	"net/url"
	"strconv"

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

// ProveConsistency asks for a proof that the member's log, with every entry that it
// has now, extends an earlier checkpoint. The cluster package checks the proof, and
// gives the checkpoint of an entry's proof.
//
// It returns [ErrUnknown] if the member's log is shorter than the checkpoint, and
// [ErrConflict] if it differs.
func (c *Client) ProveConsistency(ctx context.Context, earlier Checkpoint) (ConsistencyProof, error) {
	query := url.Values{"size": {strconv.FormatUint(earlier.Size, 10)}, "root": {earlier.Root}, "wait": longestWait["wait"]}
	var proven ConsistencyProof
	if err := c.do(ctx, call{method: http.MethodGet, path: "/v1/log/consistency", query: query, anyMember: true}, &proven); err != nil {
		return ConsistencyProof{}, err
	}
	if proven.EarlierSize != earlier.Size || proven.EarlierRoot != earlier.Root {
		return ConsistencyProof{}, c.unexpected("it sent a proof from another checkpoint")
	}
	return proven, nil
}
