package cluster

import (
	"cmp"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/types"
)

// Checkpoint names the ordered log at one length, by its Size and its Root. It is
// the same type as in the verdict and client packages, and the types package
// documents its fields.
type Checkpoint = types.Checkpoint

// ConsistencyProof is the claim that a cluster's log at Size and Root starts with
// the whole log at EarlierSize and EarlierRoot, with its proof. Its JSON is the body
// that GET /v1/log/consistency returns. A ConsistencyProof of the verdict or client
// package converts to it.
type ConsistencyProof struct {
	EarlierSize uint64 `json:"earlier_size"`
	EarlierRoot string `json:"earlier_root"`
	Size        uint64 `json:"size"`
	Root        string `json:"root"`
	Proof       []byte `json:"proof"`
	// EpochLinks lead from the cluster's first members to the signers. They are empty
	// until the cluster changes its members.
	EpochLinks []byte `json:"epoch_links,omitempty"`
}

// UnmarshalJSON is as strict as [Decision.UnmarshalJSON].
func (p *ConsistencyProof) UnmarshalJSON(data []byte) error {
	o, err := parseObject(data)
	if err != nil {
		return err
	}
	parsed := ConsistencyProof{
		EarlierSize: o.Uint("earlier_size", proof.MaxSize),
		EarlierRoot: o.String("earlier_root"),
		Size:        o.Uint("size", proof.MaxSize),
		Root:        o.String("root"),
		Proof:       o.Bytes("proof"),
		EpochLinks:  epochLinks(o),
	}
	if o.Err() == nil {
		*p = parsed
	}
	return o.Err()
}

// EntryCheckpoint checks an entry as [Cluster.VerifyEntry] does, and returns the
// checkpoint that its proof is signed at. An audit starts from there.
func (c *Cluster) EntryCheckpoint(e Entry) (Checkpoint, error) {
	if err := c.VerifyEntry(e); err != nil {
		return Checkpoint{}, err
	}
	p, err := proof.Decode(e.Proof)
	return Checkpoint{Size: p.Size, Root: proof.FormatRoot(p.Root)}, err
}

// VerifyConsistency checks that this cluster has signed a log that starts with the
// whole log at the checkpoint that the caller holds. It returns the checkpoint of
// that later log, to hold for the next check. Otherwise its error gives the reason.
func (c *Cluster) VerifyConsistency(held Checkpoint, p ConsistencyProof) (Checkpoint, error) {
	_, err := c.InEpoch(p.EpochLinks, func(e *Cluster) error {
		return cmp.Or(proof.CheckConsistency(e.rules, types.ConsistencyProof(p)), e.reached(p.Size))
	})
	switch {
	case err != nil:
		return Checkpoint{}, err
	case p.EarlierSize != held.Size:
		return Checkpoint{}, fmt.Errorf("the proof starts at size %d, and the checkpoint that you hold has size %d", p.EarlierSize, held.Size)
	case p.EarlierRoot != held.Root:
		return Checkpoint{}, fmt.Errorf("the logs differ: at size %d the signed log has the root %s, and the checkpoint that you hold has %.70q",
			held.Size, p.EarlierRoot, held.Root)
	}
	return Checkpoint{Size: p.Size, Root: p.Root}, nil
}
