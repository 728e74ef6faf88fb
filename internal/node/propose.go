package node

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/deadline"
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
	return n.proposeDurably(ctx, keyed)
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

func (n *Node) proposeDurably(ctx context.Context, proposals []questions.Proposal) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	ticket, err := n.propose(proposals)
	if err != nil {
		return err
	}
	if ticket.Archive {
		if err := n.syncArchive(); err != nil {
			return err
		}
	}
	for {
		n.lock()
		durable, flushed := n.engine.Durable() >= ticket.Flush, n.flushed.wait()
		n.unlock()
		if durable {
			return nil
		}
		if err := n.await(ctx, flushed); err != nil {
			return err
		}
	}
}

// propose returns before the proposals are durable.
func (n *Node) propose(proposals []questions.Proposal) (questions.Ticket, error) {
	ticket, err := n.engine.Propose(n.lock(), proposals)
	n.unlock()
	if errors.Is(err, api.ErrClosed) {
		err = n.stopped()
	}
	return ticket, err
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

// SetDeadlines implements api.Member.
func (n *Node) SetDeadlines(ctx context.Context, deadlines []api.Deadline) error {
	if err := checkNames(len(deadlines), func(i int) string { return deadlines[i].Name }); err != nil {
		return err
	}
	if n.running.Err() != nil {
		return n.stopped()
	}
	err := n.deadlines.Set(ctx, deadlines)
	if !slices.ContainsFunc([]error{nil, ctx.Err(), api.ErrInvalid, api.ErrTooLarge, api.ErrFull, api.ErrClosed},
		func(harmless error) bool { return errors.Is(err, harmless) }) {
		n.fail(fmt.Errorf("saving deadlines: %w", err))
		return n.stopped()
	}
	// A decision cancels only a deadline that came before it. This comes after Set,
	// so that a decision made meanwhile cannot slip between the two.
	n.lock()
	defer n.unlock()
	for _, d := range deadlines {
		if _, err := n.engine.Outcome(vote.UserKey(d.Name)); err == nil {
			n.deadlines.Cancel(d.Name)
		}
	}
	return err
}

func (n *Node) openDeadlines() error {
	deadlines, err := deadline.Open(n.options.FS, n.dataPath("deadlines"), n.proposeOverdue)
	if err != nil {
		return err
	}
	n.closers = append(n.closers, deadlines.Close)
	n.lock()
	n.deadlines = deadlines
	n.unlock()
	return nil
}

// proposeOverdue proposes no for the names that have no proposal yet.
func (n *Node) proposeOverdue(ctx context.Context, names []string) error {
	proposals := make([]questions.Proposal, len(names))
	for i, name := range names {
		proposals[i] = questions.Proposal{Key: vote.UserKey(name), Value: false, Fallback: true}
	}
	err := n.proposeDurably(ctx, proposals)
	if errors.Is(err, api.ErrFull) && len(names) > 1 {
		// More may be due than there is ever room for. The rest are retried.
		if err = n.proposeOverdue(ctx, names[:len(names)/2]); err == nil {
			err = n.proposeOverdue(ctx, names[len(names)/2:])
		}
	}
	return err
}
