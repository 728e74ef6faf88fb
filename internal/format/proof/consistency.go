package proof

import (
	"encoding/hex"
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/types"
)

const (
	consistencyVersion = 1
	// maxConsistencyPath is one hash for each level, and the node at which the path starts.
	maxConsistencyPath = maxDepth + 1
)

// Consistency ties an earlier root to a checkpoint whose log extends it.
type Consistency struct {
	Checkpoint
	Path tlog.TreeProof
}

// FormatRoot returns a root as users see it.
func FormatRoot(root tlog.Hash) string { return hex.EncodeToString(root[:]) }

// ParseRoot takes only what FormatRoot returns, so that equal roots are equal texts.
func ParseRoot(text string) (tlog.Hash, error) {
	root, err := hex.DecodeString(text)
	if err != nil || len(root) != tlog.HashSize || hex.EncodeToString(root) != text {
		return tlog.Hash{}, fmt.Errorf("a root must be 64 hex digits in lower case, not %.70q", text)
	}
	return tlog.Hash(root), nil
}

// Claim returns the proof as users save it.
func (c Consistency) Claim(earlier types.Checkpoint) types.ConsistencyProof {
	return types.ConsistencyProof{
		EarlierSize: earlier.Size, EarlierRoot: earlier.Root,
		Size: c.Size, Root: FormatRoot(c.Root), Proof: c.encode(),
	}
}

func (c Consistency) encode() []byte {
	data := codec.AppendCount([]byte{consistencyVersion}, len(c.Path))
	for _, hash := range c.Path {
		data = append(data, hash[:]...)
	}
	return append(data, Proof{Checkpoint: c.Checkpoint}.Encode()...)
}

// decodeConsistency checks only the proof's form.
func decodeConsistency(data []byte) (Consistency, error) {
	r := codec.NewReader(data)
	if v := r.Byte(); r.Err() == nil && v != consistencyVersion {
		return Consistency{}, fmt.Errorf("the proof has format %d, and this program reads format %d", v, consistencyVersion)
	}
	path := make(tlog.TreeProof, r.Count(maxConsistencyPath))
	for i := range path {
		copy(path[i][:], r.Bytes(tlog.HashSize))
	}
	if r.Err() != nil {
		return Consistency{}, fmt.Errorf("the proof is malformed: %w", r.Err())
	}
	signed, err := Decode(r.Rest())
	if err != nil {
		return Consistency{}, err
	}
	if len(signed.Path) > 0 {
		return Consistency{}, errors.New("the proof is malformed: its checkpoint has an audit path")
	}
	return Consistency{signed.Checkpoint, path}, nil
}

// CheckConsistency says why the claim's proof does not show that a quorum has signed
// its later checkpoint, and that the log there extends its earlier checkpoint.
func CheckConsistency(rules *vote.Rules, claim types.ConsistencyProof) error {
	c, err := decodeConsistency(claim.Proof)
	if err != nil {
		return err
	}
	earlierRoot, err := ParseRoot(claim.EarlierRoot)
	switch {
	case err != nil:
		return err
	case claim.Size != c.Size || claim.Root != FormatRoot(c.Root):
		return fmt.Errorf("the proof is for another checkpoint, of size %d with root %s", c.Size, FormatRoot(c.Root))
	case claim.EarlierSize < 1 || claim.EarlierSize > c.Size:
		return fmt.Errorf("the earlier size must be from 1 to %d, not %d", c.Size, claim.EarlierSize)
	case tlog.CheckTree(c.Path, int64(c.Size), c.Root, int64(claim.EarlierSize), earlierRoot) != nil:
		return fmt.Errorf("the proof does not lead from the earlier root at size %d to the signed root", claim.EarlierSize)
	}
	return c.checkSignatures(rules)
}
