package client

import (
	"context"
	"net/http"

	"github.com/verdict-bft/verdict/types"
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

// Members returns the current members, and the changes that wait for approvals.
func (c *Client) Members(ctx context.Context) (Membership, error) {
	var m Membership
	if err := c.do(ctx, call{method: http.MethodGet, path: "/v1/members"}, &m); err != nil {
		return Membership{}, err
	} else if len(m.Members) == 0 {
		return Membership{}, c.unexpected("it sent no members")
	}
	return m, nil
}

// PreviewChange says what a change of members would do, and changes nothing. It fails
// with [ErrInvalid], or with [ErrConflict] if the change is for another epoch or a member
// has yet to be upgraded.
func (c *Client) PreviewChange(ctx context.Context, change MemberChange) (PendingChange, error) {
	return c.postChange(ctx, call{path: "/v1/members/preview"}, change)
}

// ChangeMembers gives the member's approval to a change, in place of any earlier one, and
// returns once that is in the log. The change happens when a quorum of the members has
// approved it, and a quorum of the next members is ready. It fails as
// [Client.PreviewChange] does. If ctx ends first, the approval may still count.
func (c *Client) ChangeMembers(ctx context.Context, change MemberChange) (PendingChange, error) {
	return c.postChange(ctx, call{path: "/v1/members/change", query: longestWait}, change)
}

func (c *Client) postChange(ctx context.Context, call call, change MemberChange) (PendingChange, error) {
	var pending PendingChange
	if err := c.post(ctx, call, change, &pending); err != nil {
		return PendingChange{}, err
	} else if pending.ID == "" {
		return PendingChange{}, c.unexpected("it did not describe the change")
	}
	return pending, nil
}

// WithdrawApproval takes back the member's approval of a change, if it has given one.
func (c *Client) WithdrawApproval(ctx context.Context) error {
	return c.do(ctx, call{method: http.MethodPost, path: "/v1/members/withdraw", query: longestWait}, &Membership{})
}
