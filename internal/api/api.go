// Package api holds what a member offers to applications, as the types that the
// Go API, the HTTP API and its client share. It imports no storage or network
// code.
package api

import (
	"context"
	"errors"
)

// Limits on one call.
const (
	MaxProposals = 10_000 // proposals or deadlines
	MaxPage      = 10_000 // decisions from the feed
)

// Errors that callers tell apart with errors.Is.
var (
	ErrInvalid  = errors.New("invalid input")
	ErrTooLarge = errors.New("too much in one call")
	ErrConflict = errors.New("this member has proposed the other value")
	ErrFull     = errors.New("the member is full")
	ErrPending  = errors.New("not decided yet")
	ErrUnknown  = errors.New("this member knows no such name")
	ErrClosed   = errors.New("the member has stopped")
)

// ErrUnreachable marks a call that got no whole answer from the member.
var ErrUnreachable = errors.New("cannot reach the member")

// Member is a running member. It is safe for concurrent use.
type Member interface {
	// Propose takes all the proposals or none, and returns once they are
	// durable. If ctx ends first, they may still take effect.
	Propose(ctx context.Context, proposals []Proposal) error
	// SetDeadlines takes all the deadlines or none, and returns once they are
	// durable.
	SetDeadlines(ctx context.Context, deadlines []Deadline) error
	// Get returns the decision, or ErrPending, or ErrUnknown.
	Get(name string) (Decision, error)
	// Wait returns the decision once there is one, or ctx's error.
	Wait(ctx context.Context, name string) (Decision, error)
	// Certificate returns the proof of the decision that Get returns.
	Certificate(name string) ([]byte, error)
	// Decisions returns up to limit synced decisions, in the order that this
	// member learned them, skipping the first after. So the next cursor is after
	// plus their number. If there are none, it waits for one until ctx ends. A
	// cursor beyond the end is ErrInvalid.
	Decisions(ctx context.Context, after uint64, limit int) ([]Decision, error)
	// Ready is Status().Ready.
	Ready() bool
	// Status answers even while the member's disk does not.
	Status() Status
	// OpenQuestions returns a page of the undecided questions. It fails with ErrInvalid
	// or ErrClosed.
	OpenQuestions(query QuestionQuery) (QuestionPage, error)
	// Question returns what is known of one undecided name. It lists no members if
	// the question is not in memory.
	Question(name string) Question
	Stats() Stats
}
