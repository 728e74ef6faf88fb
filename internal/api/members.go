package api

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/verdict-bft/verdict/types"
)

// These are defined in a public package, so that go doc shows their fields.
type (
	MemberEntry   = types.MemberEntry
	MemberChange  = types.MemberChange
	Membership    = types.Membership
	PendingChange = types.PendingChange
	ChangeStep    = types.ChangeStep
)

// ErrRemoved is why a member stops once the cluster has gone on without it.
var ErrRemoved = errors.New("this member was removed from the cluster")

// ErrNotMember refuses a call at a member that has yet to join, or has been removed.
// Nothing has changed.
var ErrNotMember = errors.New("this is not a current member of the cluster: use one that is")

// Members changes a cluster's members. It is safe for concurrent use.
type Members interface {
	List() Membership
	// Preview says what a change would do, and changes nothing. It fails with ErrInvalid,
	// or with ErrConflict if the change is for another epoch or a member needs an upgrade.
	Preview(change MemberChange) (PendingChange, error)
	// Approve is Preview, and gives this member's approval in place of any earlier one. It
	// returns once that is in the log. If ctx ends first, the approval may still count.
	Approve(ctx context.Context, change MemberChange) (PendingChange, error)
	// Withdraw takes back this member's approval, if it has given one.
	Withdraw(ctx context.Context) error
	// EpochLinks returns what a proof needs beside it. It covers every proof that the
	// member has returned so far, and is nil until the members first change.
	EpochLinks() []byte
}

// DescribeSteps returns a text such as "add east, remove north".
func DescribeSteps(c PendingChange) string {
	steps := make([]string, len(c.Steps))
	for i, step := range c.Steps {
		if steps[i] = step.Action + " " + step.Member.Name; step.Action == "new key" {
			steps[i] = "new key for " + step.Member.Name
		}
	}
	if len(steps) == 0 {
		return "the same members"
	}
	return strings.Join(steps, ", ")
}

// DescribeStanding says for people why a member has no full part in the latest epoch. It
// is empty for one that has.
func DescribeStanding(s Status) string {
	copied := ""
	if s.Copy.Target > 0 {
		copied = fmt.Sprintf(", and has copied %d of %d log heights", s.Copy.Copied, s.Copy.Target)
	}
	switch s.Standing {
	case types.StandingWaiting:
		return "it waits for a quorum of the members to approve its entry"
	case types.StandingJoining:
		return "it is joining" + copied
	case types.StandingTakingOver:
		return fmt.Sprintf("it is taking over in epoch %d%s", s.Epoch, copied)
	case types.StandingLeaving:
		return "it was removed, and stops once the new members have taken over"
	}
	return ""
}
