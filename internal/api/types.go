package api

import "github.com/verdict-bft/verdict/types"

// These are defined in a public package, so that go doc shows their fields.
type (
	Proposal    = types.Proposal
	Deadline    = types.Deadline
	Decision    = types.Decision
	Status      = types.Status
	Lag         = types.Lag
	DiskStall   = types.DiskStall
	Peer        = types.Peer
	Evidence    = types.Evidence
	NewEntry    = types.NewEntry
	Entry       = types.Entry
	ProvenEntry = types.ProvenEntry
	LogStatus   = types.LogStatus

	Checkpoint       = types.Checkpoint
	ConsistencyProof = types.ConsistencyProof
)
