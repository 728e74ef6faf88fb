package node_test

import (
	"context"
	"slices"
	"sync"
	"testing"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/node"
)

// The last member misses some decisions, and catches up while it votes on others.
func TestEachDecisionIsAnnouncedOnceAndTheCursorHolds(t *testing.T) {
	c := newCluster(t, 4)
	var mu sync.Mutex
	var announced []api.Decision
	startLast := func() *node.Node {
		n, err := c.open(3, node.Options{OnDecide: func(d api.Decision) {
			mu.Lock()
			defer mu.Unlock()
			announced = append(announced, d)
		}})
		must(t, err)
		return n
	}
	others := []*node.Node{c.start(0), c.start(1), c.start(2)}
	ask := func(questions []string, nodes ...*node.Node) {
		for _, n := range nodes {
			must(t, n.Propose(c.ctx, proposals(yes, questions...)))
		}
		c.awaitAll(others[0], questions, yes)
	}
	const each = 100
	early, missed, late := names("early", each), names("missed", each), names("late", each)

	last := startLast()
	ask(early, append(others, last)...)
	feed := c.feed(last, 0, each)
	c.cutPower(3, last)
	ask(missed, others...)
	last = startLast()
	ask(slices.Concat(early, missed[:each/2], late), append(others, last)...)
	feed = append(feed, c.feed(last, each, 2*each)...)
	must(t, last.Close())

	last = startLast()
	if again := c.feed(last, 0, 3*each); !slices.Equal(again, feed) {
		t.Errorf("the feed was %v, and is %v", feed, again)
	}
	_, err := last.Decisions(c.ctx, 3*each+1, 1)
	requireError(t, "a cursor beyond the end", err, api.ErrInvalid)
	rules, err := c.homes[3].Roster.Rules()
	must(t, err)
	for _, name := range []string{early[0], missed[each-1], late[0]} {
		d, err := last.Get(name)
		must(t, err)
		certificate, err := last.Certificate(name)
		must(t, err)
		must(t, rules.CheckCertificate(certificate, vote.UserKey(name), d.Value, d.Round))
	}
	must(t, last.Close())

	heard := map[string]bool{}
	for _, d := range announced {
		heard[d.Name] = true
	}
	if len(heard) != 3*each || !slices.Equal(announced, feed) {
		t.Errorf("%d announcements of %d names, and the feed has %d", len(announced), len(heard), len(feed))
	}
}

func TestWaiterThatGivesUpLeavesTheOthersWaiting(t *testing.T) {
	c := newCluster(t, 1)
	n := c.start(subject)
	ended, cancel := context.WithCancel(c.ctx)
	cancel()
	var waiters sync.WaitGroup
	for range 8 {
		waiters.Go(func() {
			if d, err := n.Wait(c.ctx, "question"); err != nil || !d.Value {
				t.Errorf("Wait gives %+v, %v", d, err)
			}
		})
	}
	c.eventually("the waiters", func() bool { return n.Waiters() == 8 })
	for _, name := range []string{"question", "never asked"} {
		_, err := n.Wait(ended, name)
		requireError(t, "Wait", err, context.Canceled)
	}
	must(t, n.Propose(c.ctx, proposals(yes, "question")))
	waiters.Wait()
	if left := n.Awaited(); left != 0 {
		t.Errorf("%d names are still awaited", left)
	}
}
