package node_test

import (
	"context"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

// logPatience only turns a hang into a failure.
const logPatience = time.Minute

// logCluster is real members on loopback, with real disks.
type logCluster struct {
	t     testing.TB
	dirs  []string
	nodes []*node.Node // nil while stopped
}

func startLogCluster(t testing.TB, members int) *logCluster {
	t.Helper()
	dir := t.TempDir()
	if err := home.Testnet(dir, home.TestnetOptions{Members: members}); err != nil {
		t.Fatal(err)
	}
	c := &logCluster{t: t, dirs: home.MemberDirs(dir, members), nodes: make([]*node.Node, members)}
	t.Cleanup(func() {
		for member := range c.nodes {
			c.stop(member)
		}
	})
	for member := range members {
		c.start(member)
	}
	return c
}

func (c *logCluster) open(member int, options node.Options) (err error) {
	h, err := home.Load(c.dirs[member])
	if err == nil {
		c.nodes[member], err = node.Open(h, options)
	}
	return err
}

func (c *logCluster) start(member int) {
	c.t.Helper()
	if err := c.open(member, node.Options{}); err != nil {
		c.t.Fatal(err)
	}
}

func (c *logCluster) stop(member int) {
	c.t.Helper()
	if n := c.nodes[member]; n != nil {
		c.nodes[member] = nil
		if err := n.Close(); err != nil && n.Err() == nil {
			c.t.Error(err)
		}
	}
}

func (c *logCluster) context() context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), logPatience)
	c.t.Cleanup(cancel)
	return ctx
}

func (c *logCluster) append(member int, data string) uint64 {
	c.t.Helper()
	return c.appendAll(member, api.NewEntry{Data: []byte(data)})[0]
}

func (c *logCluster) appendAll(member int, entries ...api.NewEntry) []uint64 {
	c.t.Helper()
	indexes, err := c.nodes[member].Log().Append(c.context(), entries)
	if err != nil {
		c.t.Fatal(err)
	}
	return indexes
}

// read waits until a member has count entries, and returns them.
func (c *logCluster) read(member, count int) (all []string) {
	c.t.Helper()
	for ctx := c.context(); len(all) < count; {
		page, err := c.nodes[member].Log().Read(ctx, uint64(len(all)+1), min(count-len(all), api.MaxLogPage))
		if err != nil {
			c.t.Fatalf("member %d, after %d entries: %v", member, len(all), err)
		}
		for _, entry := range page {
			all = append(all, string(entry.Data))
		}
	}
	return all
}
