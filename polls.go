package verdict

import (
	"context"

	"github.com/verdict-bft/verdict/types"
)

// The types package defines these, and documents their fields.
type (
	// PollTerms say what a poll asks: its Name, what it is About, the yeses that it will
	// Need, and For how long it stays open.
	PollTerms = types.PollTerms
	// Poll is a poll with its State and its tally. With its Proof, its JSON is what
	// "verdict verify" checks.
	Poll = types.Poll
	// PollState says whether a poll is open, or else how it closed.
	PollState = types.PollState
	// PollQuery selects a page of polls.
	PollQuery = types.PollQuery
	// PollPage is a stretch of the open polls, or of the closed ones.
	PollPage = types.PollPage
	// SeveralPollsError lists the polls of a name that was given without an ID.
	SeveralPollsError = types.SeveralPollsError
)

// The states of a poll, and the values of PollTerms.Need that stand for a number.
const (
	PollOpen     = types.PollOpen
	PollApproved = types.PollApproved
	PollRejected = types.PollRejected
	PollExpired  = types.PollExpired

	NeedMajority = types.NeedMajority
	NeedAll      = types.NeedAll
)

// OpenPoll opens a poll, and returns it once it is in the log. Opening is not voting.
// If a poll with these terms exists, open or closed, it returns that one. It fails with
// [ErrFull] if this member has opened too many.
func (n *Node) OpenPoll(ctx context.Context, terms PollTerms) (Poll, error) {
	return n.member.Polls().Open(ctx, terms)
}

// Vote casts this member's ballot, and returns the poll once the ballot counts. A repeat
// is harmless. It fails with [ErrConflict] if the ballot will never count: the poll has
// closed, or this member has voted the other way, or it is not among the voters.
//
// The ID may be empty, as for [Node.Poll]. The member then votes on whatever terms the
// name's only poll has, so a program should give the ID of terms that it has checked.
func (n *Node) Vote(ctx context.Context, name, id string, yes bool) (Poll, error) {
	return n.member.Polls().Vote(ctx, name, id, yes)
}

// Poll returns a poll as it stands, without waiting and without a proof, or [ErrUnknown].
// An empty ID stands for the name's only poll. If the name has several, the error is both
// [ErrConflict] and a [*SeveralPollsError].
func (n *Node) Poll(name, id string) (Poll, error) { return n.member.Polls().Get(name, id) }

// WaitPoll returns a poll once it has closed, with the proof that the cluster package
// checks. The poll need not have opened yet.
func (n *Node) WaitPoll(ctx context.Context, name, id string) (Poll, error) {
	return n.member.Polls().Wait(ctx, name, id)
}

// Polls returns a page of the open polls, or of the closed ones.
func (n *Node) Polls(ctx context.Context, query PollQuery) (PollPage, error) {
	return n.member.Polls().List(ctx, query)
}
