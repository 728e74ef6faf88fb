package api

import (
	"context"
	"fmt"

	"github.com/verdict-bft/verdict/types"
)

// Limits of polls.
const (
	MaxPollAbout    = 4096 // bytes in a poll's text
	MaxPollPage     = 1000 // polls in one page
	DefaultPollPage = 100
)

// These are defined in a public package, so that go doc shows their fields.
type (
	PollTerms         = types.PollTerms
	PollState         = types.PollState
	Poll              = types.Poll
	PollQuery         = types.PollQuery
	PollPage          = types.PollPage
	SeveralPollsError = types.SeveralPollsError
)

// Polls are a member's polls. They are safe for concurrent use.
//
// A call that takes a name and an ID finds the name's only poll if the ID is empty. It
// fails with ErrUnknown if there is no such poll. If there are several, its error is
// both ErrConflict and a *SeveralPollsError.
type Polls interface {
	// Open returns the poll once it is in the log, whoever opened it first. If ctx ends
	// before that, the poll may still open. It fails with ErrInvalid, ErrFull or ErrClosed.
	Open(ctx context.Context, terms PollTerms) (Poll, error)
	// Vote casts this member's ballot, and returns the poll once the ballot counts. It
	// fails with ErrConflict if the ballot never will. If ctx ends first, it still may.
	Vote(ctx context.Context, name, id string, yes bool) (Poll, error)
	// Get returns a poll as it stands, without its proof.
	Get(name, id string) (Poll, error)
	// Wait returns a poll with its proof, once it has closed and a quorum has signed its
	// outcome. The poll need not have opened yet.
	Wait(ctx context.Context, name, id string) (Poll, error)
	// List returns a page of polls. It waits as the query says, or until ctx ends.
	List(ctx context.Context, query PollQuery) (PollPage, error)
}

// Refuse returns an error that is of a kind, such as ErrConflict, in words of its own.
func Refuse(kind error, format string, args ...any) error {
	return &refusal{kind, fmt.Errorf(format, args...)}
}

type refusal struct{ kind, reason error }

func (r *refusal) Error() string   { return r.reason.Error() }
func (r *refusal) Unwrap() []error { return []error{r.kind, r.reason} }
