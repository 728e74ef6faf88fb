package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// Propose implements api.Member.
func (n *Node) Propose(ctx context.Context, proposals []api.Proposal) error {
	if err := checkNames(len(proposals), func(i int) string { return proposals[i].Name }); err != nil {
		return err
	}
	keyed := make([]questions.Proposal, len(proposals))
	for i, p := range proposals {
		keyed[i] = questions.Proposal{Key: vote.UserKey(p.Name), Value: p.Value}
	}
	return n.durably(ctx, func(now time.Duration) (member.Ticket, error) { return n.member.Propose(now, keyed) })
}

// SetDeadlines implements api.Member.
func (n *Node) SetDeadlines(ctx context.Context, deadlines []api.Deadline) error {
	if err := checkNames(len(deadlines), func(i int) string { return deadlines[i].Name }); err != nil {
		return err
	}
	return n.durably(ctx, func(now time.Duration) (member.Ticket, error) { return n.member.SetDeadlines(now, deadlines) })
}

func checkNames(count int, name func(i int) string) error {
	if count > api.MaxProposals {
		return fmt.Errorf("%w: %d names, and the limit is %d", api.ErrTooLarge, count, api.MaxProposals)
	}
	for i := range count {
		switch err := vote.CheckName(name(i)); {
		case err == nil:
		case count == 1:
			return fmt.Errorf("%w: %w", api.ErrInvalid, err)
		default:
			return fmt.Errorf("%w: item %d: %w", api.ErrInvalid, i+1, err)
		}
	}
	return nil
}

// durably makes a call into the member, and waits until its ticket is durable.
func (n *Node) durably(ctx context.Context, call func(now time.Duration) (member.Ticket, error)) error {
	if err := ctx.Err(); err != nil {
		return err // nothing has changed
	}
	ticket, err := call(n.lock())
	for err == nil && !n.member.Durable(ticket) {
		synced := n.synced.wait()
		n.unlock()
		if err := n.await(ctx, synced); err != nil {
			return err
		}
		n.lock()
	}
	n.unlock()
	return n.explain(err)
}

// explain adds to the member's api.ErrClosed why it has stopped.
func (n *Node) explain(err error) error {
	if errors.Is(err, api.ErrClosed) {
		return n.stopped()
	}
	return err
}

// await waits for an event, unless the caller gives up or the member stops.
func (n *Node) await(ctx context.Context, event <-chan struct{}) error {
	select {
	case <-event:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-n.running.Done():
		return n.stopped()
	}
}
