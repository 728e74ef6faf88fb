package node_test

import (
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
)

// calls has every call that can fail, on names made from a number.
func (c *cluster) calls(n *node.Node) map[string]func(i int) error {
	name := func(i int) string { return fmt.Sprint("question", i) }
	return map[string]func(int) error{
		"Propose": func(i int) error { return n.Propose(c.ctx, proposals(yes, name(i))) },
		"SetDeadlines": func(i int) error {
			return n.SetDeadlines(c.ctx, []api.Deadline{{Name: name(i), At: time.Now().Add(time.Hour)}})
		},
		"Wait": func(i int) error {
			_, err := n.Wait(c.ctx, name(i))
			return err
		},
		"Certificate": func(i int) error {
			_, waited := n.Wait(c.ctx, name(i))
			_, err := n.Certificate(name(i))
			if errors.Is(err, api.ErrPending) || errors.Is(err, api.ErrUnknown) {
				return waited // Close has ended the wait, and has yet to end the engine
			}
			return err
		},
		"Decisions": func(i int) error {
			n.Status()
			_, _ = n.OpenQuestions(api.QuestionQuery{}) // it may come too late
			_, err := n.Decisions(c.ctx, uint64(i), 1)
			return err
		},
	}
}

func TestCloseUnderLoadEndsEveryCallAndGoroutine(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	c := newCluster(t, 4)
	var callers sync.WaitGroup
	var nodes []*node.Node
	for member := range c.homes {
		n := c.start(member)
		nodes = append(nodes, n)
		for what, call := range c.calls(n) {
			callers.Go(func() {
				for i := 0; ; i++ {
					if err := call(i); err != nil {
						if !errors.Is(err, api.ErrClosed) {
							t.Errorf("%s ends with %v", what, err)
						}
						return
					}
				}
			})
		}
	}
	c.feed(nodes[0], 0, 50)
	for _, n := range nodes {
		must(t, n.Close())
		must(t, n.Close())
		must(t, n.Err())
		for what, call := range c.calls(n) {
			requireError(t, what, call(1<<20), api.ErrClosed)
		}
	}
	callers.Wait()
}

func TestFatalStopLeavesNoGoroutineAfterClose(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	c := newCluster(t, 4)
	n := c.start(subject)
	peers := c.newWitness().surround(n)
	defer peers.leave()
	must(t, n.SetDeadlines(c.ctx, []api.Deadline{{Name: "later", At: time.Now().Add(time.Hour)}}))
	c.disks[subject].FailAt(1, memfs.ErrIO)
	peers.decideYes("question")
	c.awaitStop(n)
	for what, call := range c.calls(n) {
		requireError(t, what, call(0), memfs.ErrIO)
	}
	_ = n.Close()
	requireError(t, "Err after Close", n.Err(), memfs.ErrIO)
}

func TestFailedOpenLeavesNothingBehind(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	c := newCluster(t, 1)
	for op := 1; ; op++ {
		c.disks[subject].FailAt(op, memfs.ErrIO)
		n, err := c.open(subject, node.Options{})
		if err == nil {
			if _ = n.Close(); op == 1 {
				t.Error("Open wrote nothing")
			}
			return
		}
		// Had the last attempt kept the folder's lock, this error would be another.
		requireError(t, "Open", err, memfs.ErrIO)
		c.disks[subject].Restart()
	}
}

func TestCloseReportsAFailedLastCheckpoint(t *testing.T) {
	c := newCluster(t, 4)
	n := c.start(subject)
	must(t, n.Propose(c.ctx, proposals(yes, "question")))
	c.disks[subject].FailAt(1, memfs.ErrIO)
	requireError(t, "Close", n.Close(), memfs.ErrIO)
}
