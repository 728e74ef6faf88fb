package verdict

import (
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/types"
)

// Limits on one call.
const (
	MaxProposals = api.MaxProposals // proposals or deadlines
	MaxPage      = api.MaxPage      // decisions from the feed
)

// Errors to tell apart with [errors.Is]. They are the same as those of the client package.
var (
	ErrInvalid  = api.ErrInvalid  // bad input; nothing has changed
	ErrTooLarge = api.ErrTooLarge // too much in one call; nothing has changed
	ErrConflict = api.ErrConflict // this member has proposed the other value, or its log differs from a checkpoint; nothing has changed
	ErrFull     = api.ErrFull     // too many questions are undecided; try again later
	ErrPending  = api.ErrPending  // the name is not decided yet
	ErrUnknown  = api.ErrUnknown  // this member has not heard of the name, or its log is too short
	ErrClosed   = api.ErrClosed   // the member has stopped
)

// The types package defines these, and documents their fields.
type (
	// Proposal is one member's answer to a question: a Name and a Value.
	Proposal = types.Proposal
	// Deadline makes a member propose no for a Name at the time At, unless it has proposed by then.
	Deadline = types.Deadline
	// Decision is the cluster's answer to a question: its Name, the Value, and
	// the Round that decided. Members agree on the value, and may differ on the round.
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
