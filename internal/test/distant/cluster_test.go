package distant

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/transport/relay"
)

const (
	// patience only keeps a broken test from hanging.
	patience = 2 * time.Minute
	poll     = 10 * time.Millisecond
	mib      = 1 << 20
	// odd is the member that differs from the three others, in a cluster of four.
	odd = 3
)

// slow marks a test that takes seconds, mostly in waiting for its links.
func slow(t *testing.T) {
	t.Helper()
	if os.Getenv("VERDICT_DISTANT") == "" {
		t.Skip("set VERDICT_DISTANT=1 to run members on distant and narrow links")
	}
	t.Parallel()
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// layout gives the line between two members.
type layout func(a, b int) relay.Line

func everywhere(line relay.Line) layout { return func(int, int) relay.Line { return line } }

// oddOneOut puts only the odd member behind line.
func oddOneOut(line relay.Line) layout {
	return func(a, b int) relay.Line {
		if a == odd || b == odd {
			return line
		}
		return relay.Line{}
	}
}

// cluster is members in this process, with the default settings and a relay on each link.
type cluster struct {
	t     testing.TB
	ctx   context.Context
	homes []*home.Home
	ports []*port
	disks []*watchedDisk
	nodes []*node.Node // nil while stopped
	// relays holds those that each member dials through or is dialled through.
	relays [][]*relay.Relay
}

func newCluster(t testing.TB, members int, lines layout) *cluster {
	dir := t.TempDir()
	check(t, home.Testnet(dir, home.TestnetOptions{Members: members}))
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	c := &cluster{t: t, ctx: ctx, nodes: make([]*node.Node, members), relays: make([][]*relay.Relay, members)}
	for _, folder := range home.MemberDirs(dir, members) {
		h, err := home.Load(folder)
		check(t, err)
		c.homes, c.ports, c.disks = append(c.homes, h), append(c.ports, newPort(t)), append(c.disks, new(watchedDisk))
	}
	for from, h := range c.homes {
		for to, port := range c.ports {
			if from != to {
				r, err := relay.Start(port.Addr().String(), lines(from, to))
				check(t, err)
				t.Cleanup(func() { r.Close() })
				h.Roster.Members[to].Address = r.Address()
				c.relays[from], c.relays[to] = append(c.relays[from], r), append(c.relays[to], r)
			}
		}
	}
	t.Cleanup(func() {
		for member := range c.nodes {
			c.stop(member)
		}
	})
	return c
}

// start starts the first count members, and waits until they are linked and ready.
func (c *cluster) start(count int) {
	c.t.Helper()
	for member := range count {
		c.open(member)
	}
	for member, n := range c.nodes[:count] {
		c.await("all are linked and ready", func() bool { return c.links(member) == count-1 && n.Ready() })
	}
}

func (c *cluster) open(member int) {
	c.t.Helper()
	n, err := node.Open(c.homes[member], node.Options{Listener: c.ports[member].listen(), FS: c.disks[member].over(c.homes[member].Disk())})
	check(c.t, err)
	c.nodes[member] = n
}

func (c *cluster) stop(member int) {
	if n := c.nodes[member]; n != nil {
		c.nodes[member] = nil
		if err := n.Close(); err != nil {
			c.t.Error(err)
		}
	}
}

func (c *cluster) await(what string, holds func() bool) {
	c.t.Helper()
	for !holds() {
		if c.ctx.Err() != nil || c.t.Failed() {
			for member, n := range c.nodes {
				if n != nil {
					s := n.Status()
					c.t.Logf("member %d has %d links, %d decisions and the log %+v. %s", member, c.links(member), s.Decided, s.Log, s.NotReady)
				}
			}
			c.t.Fatalf("gave up waiting until %s", what)
		}
		time.Sleep(poll)
	}
}

// repeat calls work, with a pause between the calls, until stop is called.
func (c *cluster) repeat(pause time.Duration, work func() error) (stop func()) {
	stopped := make(chan struct{})
	var worker sync.WaitGroup
	worker.Go(func() {
		for {
			if err := work(); err != nil {
				if c.t.Context().Err() == nil {
					c.t.Error(err)
				}
				return
			}
			select {
			case <-stopped:
				return
			case <-time.After(pause):
			}
		}
	})
	stop = sync.OnceFunc(func() { close(stopped); worker.Wait() })
	c.t.Cleanup(stop)
	return stop
}

func (c *cluster) append(member, size int) error {
	_, err := c.nodes[member].Log().Append(c.ctx, []api.NewEntry{{Data: make([]byte, size)}})
	return err
}

// decide has the first count members propose yes, and waits for the first one's decision.
func (c *cluster) decide(name string, count int) error {
	for _, n := range c.nodes[:count] {
		if err := n.Propose(c.ctx, []api.Proposal{{Name: name, Value: true}}); err != nil {
			return err
		}
	}
	_, err := c.nodes[0].Wait(c.ctx, name)
	return err
}

func (c *cluster) log(member int) api.LogStatus { return c.nodes[member].Log().Status() }

// awaitSameLogs waits until every running member has as many entries as the longest log.
func (c *cluster) awaitSameLogs() {
	c.t.Helper()
	c.await("all logs are equally long", func() bool {
		for member, n := range c.nodes {
			if n != nil && c.log(member).Entries != c.log(0).Entries {
				return false
			}
		}
		return true
	})
}

func (c *cluster) links(member int) (count int) {
	for _, p := range c.nodes[member].Status().Peers {
		if p.Connected {
			count++
		}
	}
	return count
}

// expectNoResets checks that no link has come or gone since a time.
func (c *cluster) expectNoResets(since time.Time) {
	c.t.Helper()
	for member, n := range c.nodes {
		for _, p := range n.Status().Peers {
			if p.Since.After(since) {
				c.t.Errorf("the link from member %d to member %d was reset. %s", member, p.Member, p.Problem)
			}
		}
	}
}

// sent counts the bytes that all members have sent.
func (c *cluster) sent() (bytes float64) {
	for _, n := range c.nodes {
		for _, p := range n.Status().Peers {
			bytes += float64(p.BytesSent)
		}
	}
	return bytes
}

// stored counts the bytes in a member's log folder. A file that goes meanwhile is left out.
func (c *cluster) stored(member int) (bytes float64) {
	folder := filepath.Join(c.homes[member].DataDir(), home.LogFolder)
	_ = filepath.WalkDir(folder, func(path string, _ fs.DirEntry, _ error) error {
		if info, err := os.Stat(path); err == nil {
			bytes += float64(info.Size())
		}
		return nil
	})
	return bytes
}
