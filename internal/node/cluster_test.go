package node_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/archive"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
	"github.com/verdict-bft/verdict/internal/storage/wal"
)

const (
	// patience only turns a hang into a failure.
	patience = time.Minute

	yes, no = true, false
)

// cluster is members on loopback, each with its stores on a disk in memory.
type cluster struct {
	t       *testing.T
	ctx     context.Context
	homes   []*home.Home
	disks   []*memfs.FS
	sockets []*net.TCPListener
}

func newCluster(t *testing.T, members int) *cluster {
	t.Helper()
	dir := t.TempDir()
	must(t, home.Testnet(dir, home.TestnetOptions{Members: members}))
	ctx, cancel := context.WithTimeout(context.Background(), 3*patience)
	t.Cleanup(cancel)
	c := &cluster{t: t, ctx: ctx, disks: make([]*memfs.FS, members)}
	for member, dir := range home.MemberDirs(dir, members) {
		h, err := home.Load(dir)
		must(t, err)
		c.homes = append(c.homes, h)
		c.format(member, 1)
		socket, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		must(t, err)
		t.Cleanup(func() { must(t, socket.Close()) })
		c.sockets = append(c.sockets, socket)
	}
	for _, h := range c.homes {
		for member, socket := range c.sockets {
			h.Roster.Members[member].Address = socket.Addr().String()
		}
	}
	return c
}

// format gives a member an empty disk. The seed picks what a power loss destroys.
func (c *cluster) format(member int, seed uint64) {
	c.t.Helper()
	fs := memfs.New(seed)
	c.disks[member] = fs
	must(c.t, errors.Join(
		disk.MkdirAll(fs, c.homes[member].DataDir()),
		wal.Create(fs, c.path(member, home.VotesFolder)),
		wal.Create(fs, c.path(member, home.DeadlinesFolder)),
		archive.Create(fs, c.path(member, home.DecisionsFolder)),
		archive.Create(fs, c.path(member, home.LogFolder)),
	))
}

func (c *cluster) path(member int, store string) string {
	return filepath.Join(c.homes[member].DataDir(), store)
}

// port is one run's use of a member's socket. The cluster keeps the socket, so that
// no other program can take the address while the member is down.
type port struct{ *net.TCPListener }

func (p port) Accept() (net.Conn, error) {
	conn, err := p.TCPListener.Accept()
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = net.ErrClosed
	}
	return conn, err
}

func (p port) Close() error { return p.SetDeadline(time.Unix(1, 0)) }

func (c *cluster) listen(member int) (*home.Home, net.Listener) {
	c.t.Helper()
	must(c.t, c.sockets[member].SetDeadline(time.Time{}))
	return c.homes[member], port{c.sockets[member]}
}

func (c *cluster) open(member int, options node.Options) (*node.Node, error) {
	h, listener := c.listen(member)
	options.FS, options.Listener = c.disks[member], listener
	n, err := node.Open(h, options)
	if err == nil {
		c.t.Cleanup(func() { _ = n.Close() }) // tests that care have closed it
	}
	return n, err
}

func (c *cluster) start(member int) *node.Node {
	c.t.Helper()
	n, err := c.open(member, node.Options{})
	must(c.t, err)
	return n
}

// cutPower ends a member with no chance to tidy up.
func (c *cluster) cutPower(member int, n *node.Node) {
	c.disks[member].Crash()
	_ = n.Close() // the disk refuses
	c.disks[member].PowerLoss()
}

func (c *cluster) awaitStop(n *node.Node) {
	c.t.Helper()
	select {
	case <-n.Done():
	case <-c.ctx.Done():
		c.t.Fatal("the member has not stopped")
	}
}

// eventually is for the few states that no event announces.
func (c *cluster) eventually(what string, holds func() bool) {
	c.t.Helper()
	for !holds() {
		if c.ctx.Err() != nil {
			c.t.Fatalf("still waiting for %s", what)
		}
		time.Sleep(time.Millisecond)
	}
}

func (c *cluster) awaitAll(n *node.Node, names []string, value bool) {
	c.t.Helper()
	for _, name := range names {
		if d, err := n.Wait(c.ctx, name); err != nil || d.Value != value {
			c.t.Fatalf("%s: %+v, %v", name, d, err)
		}
	}
}

// feed reads a member's decisions from a cursor on, until it has count of them.
func (c *cluster) feed(n *node.Node, after, count int) (all []api.Decision) {
	c.t.Helper()
	for len(all) < count {
		page, err := n.Decisions(c.ctx, uint64(after+len(all)), min(count-len(all), 100))
		must(c.t, err)
		all = append(all, page...)
	}
	return all
}

func names(prefix string, count int) []string {
	list := make([]string, count)
	for i := range list {
		list[i] = fmt.Sprint(prefix, "/", i)
	}
	return list
}

func proposals(value bool, names ...string) []api.Proposal {
	list := make([]api.Proposal, len(names))
	for i, name := range names {
		list[i] = api.Proposal{Name: name, Value: value}
	}
	return list
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func requireError(t *testing.T, what string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("%s gives %v, and not %v", what, err, want)
	}
}
