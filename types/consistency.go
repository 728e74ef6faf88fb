package types

// Checkpoint names the ordered log as it was at one length.
type Checkpoint struct {
	// Size is the number of entries, from 1.
	Size uint64 `json:"size"`
	// Root is the root of their Merkle tree, as 64 hex digits in lower case.
	Root string `json:"root"`
}

// ConsistencyProof shows that the log at one checkpoint starts with the whole log
// at an earlier one.
type ConsistencyProof struct {
	EarlierSize uint64 `json:"earlier_size"`
	EarlierRoot string `json:"earlier_root"`
	// Size and Root are the later checkpoint, which a quorum has signed.
	Size  uint64 `json:"size"`
	Root  string `json:"root"`
	Proof []byte `json:"proof"`
	// EpochLinks lead from the cluster's first members to the signers. They are empty
	// until the cluster changes its members.
	EpochLinks []byte `json:"epoch_links,omitempty"`
}
