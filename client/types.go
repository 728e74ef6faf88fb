package client

import (
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/types"
)

// Limits on one call.
const (
	MaxProposals = api.MaxProposals // proposals, deadlines or names to look up
	MaxPage      = api.MaxPage      // decisions from the feed
)

// The types package defines these, and documents their fields.
type (
	// Proposal is one member's answer to a question: a Name and a Value.
	Proposal = types.Proposal
	// Deadline makes a member propose no for a Name at the time At, unless it has proposed by then.
	Deadline = types.Deadline
	// Decision is the cluster's answer to a question: its Name, the Value, and the Round that decided.
	Decision = types.Decision
	// Status is a member's view of itself and of its cluster.
	Status = types.Status
	// Lag is how far a member is behind its peers.
	Lag = types.Lag
	// DiskStall is a write that a member's disk has not answered.
	DiskStall = types.DiskStall
	// Peer is the state of the link to another member.
	Peer = types.Peer
	// Evidence proves that a member signed both values in one round.
	Evidence = types.Evidence
)

// Certified is a decision with its proof. It converts to the cluster package's
// Decision, and as JSON it is what "verdict verify" checks.
type Certified struct {
	Name        string `json:"name"`
	Value       bool   `json:"value"`
	Round       uint32 `json:"round"`
	Certificate []byte `json:"certificate"`
	// EpochLinks lead from the cluster's first members to the signers. They are empty
	// until the cluster changes its members.
	EpochLinks []byte `json:"epoch_links,omitempty"`
}

func (c Certified) decision() Decision { return Decision{Name: c.Name, Value: c.Value, Round: c.Round} }

// State is what a member knows of a name.
type State string

// The states of a name.
const (
	Decided State = "decided"
	Pending State = "pending" // the member has heard of it, and has no decision yet
	Unknown State = "unknown"
)

// Result is what a member knows of one name. Value and Round mean something
// only if State is [Decided].
type Result struct {
	Decision
	State State `json:"state"`
}
