package verdict

import (
	"context"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/types"
)

// Errors of a member that is not, or no longer, one of the cluster's.
var (
	// ErrNotMember refuses a call at a member that has yet to join, or has been removed.
	// Nothing has changed.
	ErrNotMember = api.ErrNotMember
	// ErrRemoved is what [Node.Err] returns once a removed member has stopped.
	ErrRemoved = api.ErrRemoved
)

// The types package defines these, and documents their fields.
type (
	// MemberEntry is a member's Name, Address and public Key.
	MemberEntry = types.MemberEntry
	// MemberChange holds the entries to Add and the names to Remove.
	MemberChange = types.MemberChange
	// Membership is the current members, and the changes that wait.
	Membership = types.Membership
	// PendingChange says what a change does, who approves it, and what it waits for.
	PendingChange = types.PendingChange
)

// WithJoin lets [Open] take a folder from "verdict init" whose cluster file does not
// list the member. The member waits until a quorum has approved its entry, copies the
// history, and then takes part. Later starts need not give the option.
func WithJoin() Option { return func(o *options) { o.join = true } }

// Members returns the current members, and the changes that wait for approvals.
func (n *Node) Members() Membership { return n.member.Members().List() }

// PreviewChange says what a change of members would do, and changes nothing. It fails
// with [ErrInvalid], or with [ErrConflict] if the change is for another epoch or a member
// has yet to be upgraded.
func (n *Node) PreviewChange(change MemberChange) (PendingChange, error) {
	return n.member.Members().Preview(change)
}

// ChangeMembers gives this member's approval to a change, in place of any earlier one, and
// returns once that is in the log. The change happens when a quorum of the members has
// approved it, and a quorum of the next members is ready. It fails as
// [Node.PreviewChange] does. If ctx ends first, the approval may still count.
func (n *Node) ChangeMembers(ctx context.Context, change MemberChange) (PendingChange, error) {
	return n.member.Members().Approve(ctx, change)
}

// WithdrawApproval takes back this member's approval of a change, if it has given one.
func (n *Node) WithdrawApproval(ctx context.Context) error { return n.member.Members().Withdraw(ctx) }
