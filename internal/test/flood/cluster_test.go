// Package flood_test runs three honest members under steady load, beside a fourth
// that holds a real member's key and floods them. All links are on loopback.
package flood_test

import (
	"context"
	"io/fs"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

const (
	members = 4
	honest  = 3

	// Each of the users asks a round of questions, and waits for all the answers.
	users     = 4
	roundSize = 256

	// patience only turns a hang into a failure.
	patience = time.Minute
)

func question(number int) string { return "question-" + strconv.Itoa(number) }

// cluster is the members that run, and the folders of all.
type cluster struct {
	t     testing.TB
	homes []*home.Home
	nodes []*node.Node

	asked   atomic.Int64  // questions so far
	decided atomic.Int64  // of those, by all three honest members
	rounds  chan struct{} // has a token once another round has been decided
}

// startCluster runs the first few members until the test ends.
func startCluster(t testing.TB, running int) *cluster {
	t.Helper()
	dir := t.TempDir()
	must(t, home.Testnet(dir, home.TestnetOptions{Members: members}))
	c := &cluster{t: t, rounds: make(chan struct{}, 1)}
	for member, dir := range home.MemberDirs(dir, members) {
		h, err := home.Load(dir)
		must(t, err)
		if c.homes = append(c.homes, h); member < running {
			n, err := node.Open(h, node.Options{})
			must(t, err)
			t.Cleanup(func() { must(t, n.Close()) })
			c.nodes = append(c.nodes, n)
		}
	}
	return c
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// load keeps the users asking until the test ends.
func (c *cluster) load() {
	var running sync.WaitGroup
	ctx, stop := context.WithCancel(context.Background())
	c.t.Cleanup(func() { stop(); running.Wait() })
	for range users {
		running.Go(func() {
			for ctx.Err() == nil {
				if err := c.askRound(ctx); err != nil {
					if ctx.Err() == nil {
						c.t.Error(err)
					}
					return
				}
			}
		})
	}
}

func (c *cluster) askRound(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	first := int(c.asked.Add(roundSize)) - roundSize
	proposals := make([]api.Proposal, roundSize)
	for i := range proposals {
		proposals[i] = api.Proposal{Name: question(first + i), Value: true}
	}
	errs := make(chan error, len(c.nodes))
	for _, n := range c.nodes {
		go func() { errs <- n.Propose(ctx, proposals) }()
	}
	var failed error
	for range c.nodes {
		if err := <-errs; err != nil {
			failed = err
		}
	}
	if failed != nil {
		return failed
	}
	for _, n := range c.nodes[:honest] {
		for _, p := range proposals {
			if d, err := n.Wait(ctx, p.Name); err != nil {
				return err
			} else if !d.Value {
				c.t.Errorf("%s is decided no, which no honest member proposed", p.Name)
			}
		}
	}
	c.decided.Add(roundSize)
	select {
	case c.rounds <- struct{}{}:
	default:
	}
	return nil
}

// awaitRound returns when the load has had another round decided.
func (c *cluster) awaitRound() {
	c.t.Helper()
	select {
	case <-c.rounds:
	case <-time.After(patience):
		c.t.Fatal("the honest members decide nothing")
	}
}

// diskUse adds up the files in the honest members' data folders.
func (c *cluster) diskUse() (bytes int64) {
	for _, h := range c.homes[:honest] {
		// Files come and go meanwhile, so errors are passed over.
		_ = filepath.WalkDir(h.DataDir(), func(_ string, entry fs.DirEntry, err error) error {
			if err == nil {
				if info, err := entry.Info(); err == nil {
					bytes += info.Size()
				}
			}
			return nil
		})
	}
	return bytes
}
