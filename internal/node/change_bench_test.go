package node_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// BenchmarkPause replaces two members of four on loopback and real disks. One joiner never
// starts, so the new quorum needs the other. Meanwhile questions are asked one after another.
// The pause is how long the question took that met the end of the old epoch. It also reports
// the longest of the others, which share the processors with the copying, and the whole change.
func BenchmarkPause(b *testing.B) {
	for _, decisions := range []int{0, 200_000, 2_000_000} {
		b.Run(fmt.Sprint(decisions), func(b *testing.B) {
			var worst timings
			for b.Loop() {
				c := newDiskCluster(b)
				c.decide(decisions)
				t := c.replaceTwo()
				worst = timings{max(worst.pause, t.pause), max(worst.copying, t.copying), max(worst.change, t.change)}
				c.close()
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(worst.pause.Seconds()*1000, "pause-ms")
			b.ReportMetric(worst.copying.Seconds()*1000, "while-copying-ms")
			b.ReportMetric(worst.change.Seconds(), "change-s")
		})
	}
}

type timings struct{ pause, copying, change time.Duration }

// diskCluster is four members, and one more that waits to be admitted.
type diskCluster struct {
	b      *testing.B
	nodes  []*node.Node
	change api.MemberChange
}

func (c *diskCluster) check(err error) {
	if c.b.Helper(); err != nil {
		c.b.Fatal(err)
	}
}

func newDiskCluster(b *testing.B) *diskCluster {
	c, dir := &diskCluster{b: b}, b.TempDir()
	var entries []roster.Member
	var listeners []net.Listener
	folder := func(m int) string { return filepath.Join(dir, fmt.Sprint("m", m)) }
	for m := range 6 {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		c.check(err)
		entry, err := home.Init(folder(m), home.InitOptions{Address: listener.Addr().String(), Scheme: roster.Ed25519})
		c.check(err)
		entries, listeners = append(entries, entry), append(listeners, listener)
	}
	for i, joiner := range entries[4:] {
		c.change.Add = append(c.change.Add, api.MemberEntry{Name: joiner.Name, Address: joiner.Address, Key: joiner.Key.String()})
		c.change.Remove = append(c.change.Remove, entries[2+i].Name)
	}
	first := &roster.Roster{Name: "bench", Scheme: roster.Ed25519, NewLogRules: true, Members: entries[:4]}
	c.check(listeners[5].Close())
	for m, listener := range listeners[:5] {
		c.check(os.WriteFile(filepath.Join(folder(m), home.ClusterFile), first.Marshal(), 0o644))
		h, err := home.LoadToJoin(folder(m))
		c.check(err)
		n, err := node.Open(h, node.Options{Listener: listener})
		c.check(err)
		c.nodes = append(c.nodes, n)
	}
	return c
}

func (c *diskCluster) close() {
	for _, n := range c.nodes {
		if err := n.Close(); !errors.Is(err, api.ErrRemoved) {
			c.check(err)
		}
	}
}

// ask has the first members propose yes, and waits until each of them has the decisions.
func (c *diskCluster) ask(members int, names ...string) error {
	errs := make([]error, members)
	var users sync.WaitGroup
	for m, n := range c.nodes[:members] {
		users.Go(func() {
			errs[m] = n.Propose(c.b.Context(), proposals(yes, names...))
			for i := 0; i < len(names) && errs[m] == nil; i++ {
				_, errs[m] = n.Wait(c.b.Context(), names[i])
			}
		})
	}
	users.Wait()
	return errors.Join(errs...)
}

func (c *diskCluster) decide(count int) {
	const wave = 10_000
	c.check(c.ask(4, "first"))
	for i := range count / wave {
		c.check(c.ask(4, names(fmt.Sprint("history/", i), wave)...))
	}
}

func (c *diskCluster) replaceTwo() (t timings) {
	ctx, stop := context.WithCancel(c.b.Context())
	var asker sync.WaitGroup
	var failure error
	asker.Go(func() {
		// The first question to end in the new epoch may just have been decided in the old one.
		for i, paused := 0, 2; (ctx.Err() == nil || paused > 0) && failure == nil; i++ {
			began := time.Now()
			failure = c.ask(2, fmt.Sprint("probe/", i))
			if took := time.Since(began); c.nodes[0].Status().Epoch == 0 || paused == 0 {
				t.copying = max(t.copying, took)
			} else {
				t.pause, paused = max(t.pause, took), paused-1
			}
		}
	})
	began := time.Now()
	for _, n := range c.nodes[:3] {
		_, err := n.Members().Approve(ctx, c.change)
		c.check(err)
	}
	for _, m := range []int{0, 1, 4} {
		for s := c.nodes[m].Status(); s.Epoch == 0 || !s.Ready; s = c.nodes[m].Status() {
			c.check(c.nodes[m].Err())
			time.Sleep(10 * time.Millisecond) // no event announces readiness
		}
	}
	t.change = time.Since(began)
	stop()
	asker.Wait()
	c.check(failure)
	return t
}
