package main

import (
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/verdict-bft/verdict"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

const (
	members   = 4
	childMark = "KVSTORE_TEST_CHILD"
)

// TestMain lets the test binary stand in for the command.
func TestMain(m *testing.M) {
	if os.Getenv(childMark) == "" {
		os.Exit(m.Run())
	}
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin) // it ends if the test dies
		os.Exit(1)
	}()
	main()
}

// cluster is one process for each member. Their links pass through relays.
type cluster struct {
	t         *testing.T
	dirs      []string
	addresses []string // of the stores
	processes []*exec.Cmd

	mu    sync.Mutex
	sides [members]bool
	links map[net.Conn][2]int
}

func startCluster(t *testing.T) *cluster {
	dirs, err := verdict.CreateLocalCluster(t.TempDir(), members)
	check(t, err)
	c := &cluster{t: t, dirs: dirs, processes: make([]*exec.Cmd, members), links: map[net.Conn][2]int{}}
	for from, dir := range dirs {
		h, err := home.Load(dir)
		check(t, err)
		c.addresses = append(c.addresses, h.Settings.APIListen)
		text := string(h.Roster.Marshal())
		for to, peer := range h.Roster.Members {
			if to != from {
				text = strings.Replace(text, peer.Address, c.relay(from, to, peer.Address), 1)
			}
		}
		check(t, os.WriteFile(filepath.Join(dir, home.ClusterFile), []byte(text), 0o600))
	}
	t.Cleanup(func() { c.kill(0, 1, 2, 3) })
	c.start(0, 1, 2, 3)
	return c
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (c *cluster) start(members ...int) {
	for _, member := range members {
		cmd := exec.Command(os.Args[0], "-dir", c.dirs[member], "-listen", c.addresses[member], "-snapshot-every", "8")
		cmd.Env, cmd.Stderr = append(os.Environ(), childMark+"=1"), os.Stderr
		_, err := cmd.StdinPipe()
		check(c.t, err)
		check(c.t, cmd.Start())
		c.processes[member] = cmd
	}
}

func (c *cluster) kill(members ...int) {
	for _, member := range members {
		if cmd := c.processes[member]; cmd != nil {
			_ = cmd.Process.Kill()
		}
	}
	for _, member := range members {
		if cmd := c.processes[member]; cmd != nil {
			if _ = cmd.Wait(); cmd.ProcessState.Exited() && os.PathSeparator == '/' {
				c.t.Errorf("member %d had stopped by itself", member)
			}
			c.processes[member] = nil
		}
	}
}

// isolate parts some members from the rest. With none, it heals the network.
func (c *cluster) isolate(members ...int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	clear(c.sides[:])
	for _, member := range members {
		c.sides[member] = true
	}
	for conn, ends := range c.links {
		if c.sides[ends[0]] != c.sides[ends[1]] {
			conn.Close()
			delete(c.links, conn)
		}
	}
}

// relay returns an address that leads from one member to another, unless they are parted.
func (c *cluster) relay(from, to int, target string) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(c.t, err)
	c.t.Cleanup(func() { listener.Close() })
	forward := func(in net.Conn) {
		defer in.Close()
		c.mu.Lock()
		parted := c.sides[from] != c.sides[to]
		c.links[in] = [2]int{from, to}
		c.mu.Unlock()
		if parted {
			return
		}
		if out, err := net.Dial("tcp", target); err == nil {
			go func() {
				_, _ = io.Copy(out, in)
				out.Close()
			}()
			_, _ = io.Copy(in, out)
		}
	}
	go func() {
		for in, err := listener.Accept(); err == nil; in, err = listener.Accept() {
			go forward(in)
		}
	}()
	return listener.Addr().String()
}

// firstKept stops a member, and returns where its log starts.
func (c *cluster) firstKept(member int) uint64 {
	c.kill(member)
	node, err := verdict.Open(c.dirs[member])
	check(c.t, err)
	defer node.Close()
	return node.LogStatus().First
}
