package client

import (
	"context"
	"fmt"
	"time"
)

// Propose gives the member's answer to a question, and returns once that is
// durable. It does not wait for the decision, which may be the other value.
// A name is 1 to 256 bytes of UTF-8.
func (c *Client) Propose(ctx context.Context, name string, value bool) error {
	return c.submit(ctx, "/v1/proposals", Proposal{Name: name, Value: value}, 1)
}

// ProposeAll is [Client.Propose] for up to [MaxProposals] questions. The member
// takes all or none. It is far faster than one call for each.
func (c *Client) ProposeAll(ctx context.Context, proposals []Proposal) error {
	return c.submit(ctx, "/v1/proposals", proposals, len(proposals))
}

// SetDeadline makes the member propose no at a time on its own clock, unless it
// has proposed by then. It returns once the deadline is durable. Of two
// deadlines for a name, the earlier holds.
func (c *Client) SetDeadline(ctx context.Context, name string, at time.Time) error {
	return c.submit(ctx, "/v1/deadlines", Deadline{Name: name, At: at}, 1)
}

// SetDeadlines is [Client.SetDeadline] for up to [MaxProposals] questions. The
// member takes all or none.
func (c *Client) SetDeadlines(ctx context.Context, deadlines []Deadline) error {
	return c.submit(ctx, "/v1/deadlines", deadlines, len(deadlines))
}

func (c *Client) submit(ctx context.Context, path string, body any, count int) error {
	var answer struct {
		Accepted int `json:"accepted"`
	}
	if err := c.post(ctx, call{path: path}, body, &answer); err != nil {
		return err
	}
	if answer.Accepted != count {
		return c.unexpected(fmt.Sprintf("it accepted %d of %d", answer.Accepted, count))
	}
	return nil
}
