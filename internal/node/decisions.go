package node

import (
	"context"
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// waiter is shared by all who wait for one name.
type waiter struct {
	callers int
	decided chan struct{}
	outcome questions.Outcome
}

// announce runs under the lock.
func (n *Node) announce(key vote.Key, outcome questions.Outcome) {
	if key.Namespace() != vote.UserNamespace {
		return
	}
	if w := n.waiters[key]; w != nil {
		delete(n.waiters, key)
		w.outcome = outcome
		close(w.decided)
	}
	n.decided.occur()
	if n.options.OnDecide != nil {
		n.options.OnDecide(member.Decision(key, outcome))
	}
}

func userKey(name string) (vote.Key, error) {
	if err := vote.CheckName(name); err != nil {
		return "", fmt.Errorf("%w: %w", api.ErrInvalid, err)
	}
	return vote.UserKey(name), nil
}

// Get implements api.Member.
func (n *Node) Get(name string) (api.Decision, error) {
	key, err := userKey(name)
	if err != nil {
		return api.Decision{}, err
	}
	n.lock()
	outcome, err := n.member.Outcome(key)
	n.unlock()
	if err != nil {
		return api.Decision{}, n.explain(err)
	}
	return member.Decision(key, outcome), nil
}

// Wait implements api.Member.
func (n *Node) Wait(ctx context.Context, name string) (api.Decision, error) {
	key, err := userKey(name)
	if err != nil {
		return api.Decision{}, err
	}
	n.lock()
	if outcome, err := n.member.Outcome(key); err == nil {
		n.unlock()
		return member.Decision(key, outcome), nil
	}
	w := n.waiters[key]
	if w == nil {
		w = &waiter{decided: make(chan struct{})}
		n.waiters[key] = w
	}
	w.callers++
	n.unlock()

	if err := n.await(ctx, w.decided); err != nil {
		n.lock()
		if w.callers--; w.callers == 0 && n.waiters[key] == w {
			delete(n.waiters, key)
		}
		n.unlock()
		return api.Decision{}, err
	}
	return member.Decision(key, w.outcome), nil
}

// Certificate implements api.Member.
func (n *Node) Certificate(name string) ([]byte, error) {
	if _, err := n.Get(name); err != nil {
		return nil, err
	}
	certificate, err := n.member.Certificate(vote.UserKey(name))
	return certificate, n.explainRead(err)
}

// explainRead is for reads outside the lock, which Close can overtake.
func (n *Node) explainRead(err error) error {
	if err != nil && n.running.Err() != nil {
		return n.stopped()
	}
	return err
}

// Decisions implements api.Member.
func (n *Node) Decisions(ctx context.Context, after uint64, limit int) ([]api.Decision, error) {
	if limit < 1 || limit > api.MaxPage {
		return nil, fmt.Errorf("%w: a page holds 1 to %d decisions, not %d", api.ErrInvalid, api.MaxPage, limit)
	}
	for {
		n.lock()
		appended, synced := n.member.FeedLength()
		next := n.decided.wait()
		n.unlock()

		var err error
		switch {
		case n.running.Err() != nil:
			err = n.stopped()
		case after > appended:
			err = fmt.Errorf("%w: the cursor is %d, and this member has %d decisions", api.ErrInvalid, after, appended)
		case after == appended:
			err = n.await(ctx, next)
		default:
			// A page that stopped short at the synced ones would look like the end.
			if synced < min(appended, after+uint64(limit)) {
				if err := n.syncFeed(ctx); err != nil {
					return nil, err
				}
			}
			page, err := n.member.ReadFeed(after, limit)
			return page, n.explainRead(err)
		}
		if err != nil {
			return nil, err
		}
	}
}

// syncFeed returns once the feed shows all decisions so far. What is there is shown
// even to a caller that does not wait, so only the disk's patience bounds it.
func (n *Node) syncFeed(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), n.options.DiskPatience)
	defer cancel()
	return n.durably(ctx, func(time.Duration) (member.Ticket, error) { return n.member.SyncFeed(), nil })
}
