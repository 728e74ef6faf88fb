package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// waiter is shared by all who wait for one name.
type waiter struct {
	callers int
	decided chan struct{}
	outcome questions.Outcome
}

func decision(name string, outcome questions.Outcome) api.Decision {
	return api.Decision{Name: name, Value: outcome.Value, Round: outcome.Round}
}

// decided runs under the lock.
func (n *Node) decided(key vote.Key, outcome questions.Outcome) {
	n.unsynced.raise()
	if key.Namespace() != vote.UserNamespace {
		if n.layer != nil {
			n.layer.Decided(key, outcome.Value)
		}
		return
	}
	if w := n.waiters[key]; w != nil {
		delete(n.waiters, key)
		w.outcome = outcome
		close(w.decided)
	}
	n.appended.occur()
	if n.deadlines != nil {
		n.deadlines.Cancel(key.Name())
	}
	if n.options.OnDecide != nil {
		n.options.OnDecide(decision(key.Name(), outcome))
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
	outcome, err := n.outcome(key)
	if err != nil {
		return api.Decision{}, err
	}
	return decision(name, outcome), nil
}

func (n *Node) outcome(key vote.Key) (questions.Outcome, error) {
	n.lock()
	outcome, err := n.engine.Outcome(key)
	n.unlock()
	if errors.Is(err, api.ErrClosed) {
		err = n.stopped()
	}
	return outcome, err
}

// Wait implements api.Member.
func (n *Node) Wait(ctx context.Context, name string) (api.Decision, error) {
	key, err := userKey(name)
	if err != nil {
		return api.Decision{}, err
	}
	n.lock()
	if outcome, err := n.engine.Outcome(key); err == nil {
		n.unlock()
		return decision(name, outcome), nil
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
	return decision(name, w.outcome), nil
}

// Certificate implements api.Member.
func (n *Node) Certificate(name string) ([]byte, error) {
	if _, err := n.Get(name); err != nil {
		return nil, err
	}
	return questions.Certificate(n.archive, vote.UserKey(name))
}

// Decisions implements api.Member.
func (n *Node) Decisions(ctx context.Context, after uint64, limit int) ([]api.Decision, error) {
	if limit < 1 || limit > api.MaxPage {
		return nil, fmt.Errorf("%w: a page holds 1 to %d decisions, not %d", api.ErrInvalid, api.MaxPage, limit)
	}
	for {
		n.lock()
		appended, synced := n.archive.Len(questions.FeedStream)
		next := n.appended.wait()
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
				if err := n.syncArchive(); err != nil {
					return nil, err
				}
			}
			return n.readFeed(after, limit)
		}
		if err != nil {
			return nil, err
		}
	}
}

func (n *Node) readFeed(after uint64, limit int) ([]api.Decision, error) {
	var page []api.Decision
	err := n.archive.Scan(questions.FeedStream, after, limit, func(key string, tag uint64) {
		page = append(page, decision(vote.Key(key).Name(), questions.OutcomeOf(tag)))
	})
	return page, err
}
