package node_test

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

func (c *logCluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

// backUp copies a folder of a stopped member.
func (c *logCluster) backUp(dir string) (restore func()) {
	saved := filepath.Join(c.t.TempDir(), "copy")
	c.must(os.CopyFS(saved, os.DirFS(dir)))
	return func() {
		c.must(os.RemoveAll(dir))
		c.must(os.CopyFS(dir, os.DirFS(saved)))
	}
}

func (c *logCluster) proposeYes(member int, name string) error {
	return c.nodes[member].Propose(c.context(), []api.Proposal{{Name: name, Value: true}})
}

func (c *logCluster) decideYes(name string, proposers ...int) {
	for _, member := range proposers {
		c.must(c.proposeYes(member, name))
	}
	for _, n := range c.nodes {
		_, err := n.Wait(c.context(), name)
		c.must(err)
	}
}

func (c *logCluster) awaitStop(member int) error {
	select {
	case <-c.nodes[member].Done():
	case <-c.context().Done():
	}
	return c.nodes[member].Err()
}

func TestOldBackupCannotOutrunItsWitnesses(t *testing.T) {
	c := startLogCluster(t, 3) // all three make the quorum, so both peers see its votes
	c.stop(0)
	restore := c.backUp(filepath.Join(c.dirs[0], "data"))
	c.start(0)
	c.decideYes("first", 0)
	c.stop(0)
	restore()

	// Cut off, as after a move to another machine, it signs more than it had before.
	h, err := home.Load(c.dirs[0])
	c.must(err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	c.must(err)
	for i := range h.Roster.Members {
		h.Roster.Members[i].Address = listener.Addr().String()
	}
	c.nodes[0], err = node.Open(h, node.Options{Listener: listener})
	c.must(err)
	for i := range 10 {
		c.must(c.proposeYes(0, fmt.Sprint("alone-", i)))
	}
	c.stop(0)

	c.start(0)
	if err := c.awaitStop(0); !errors.Is(err, questions.ErrStale) {
		t.Errorf("the old backup ends with %v", err)
	}
}

// Copying a running member's folder can give this.
func TestArchiveOlderThanTheVoteLogIsRefused(t *testing.T) {
	c := startLogCluster(t, 1)
	c.stop(0)
	restore := c.backUp(filepath.Join(c.dirs[0], "data", "decisions"))
	c.start(0)
	c.decideYes("x", 0)
	c.stop(0)
	restore()

	if err := c.open(0, node.Options{}); !errors.Is(err, questions.ErrStale) {
		t.Fatalf("a member that has forgotten a decision starts with %v", err)
	}
	c.must(home.Rejoin(c.dirs[0]))
	c.start(0)
	c.decideYes("y", 0)
}

func TestMoreDeadlinesThanRoomAllFire(t *testing.T) {
	c := startLogCluster(t, 1)
	c.stop(0)
	h, err := home.Load(c.dirs[0])
	c.must(err)
	h.Settings.MaxPending = 100
	c.nodes[0], err = node.Open(h, node.Options{})
	c.must(err)

	deadlines := make([]api.Deadline, 101)
	for i := range deadlines {
		deadlines[i] = api.Deadline{Name: fmt.Sprint("due-", i), At: time.Now()}
	}
	c.must(c.nodes[0].SetDeadlines(c.context(), deadlines))
	for _, d := range deadlines {
		if decision, err := c.nodes[0].Wait(c.context(), d.Name); err != nil || decision.Value {
			t.Fatalf("%s: %+v, %v", d.Name, decision, err)
		}
	}
}

// fillingFS fails the syncs in one store, once it is full.
type fillingFS struct {
	disk.FS
	store    string
	full     atomic.Bool
	whenFull func()
}

type fillingFile struct {
	disk.File
	fs *fillingFS
}

func (f *fillingFS) Open(name string) (disk.File, error) {
	file, err := f.FS.Open(name)
	if err == nil && filepath.Base(filepath.Dir(name)) == f.store {
		file = fillingFile{file, f}
	}
	return file, err
}

func (f fillingFile) Sync() error {
	if f.fs.full.Load() {
		f.fs.whenFull()
		return syscall.ENOSPC
	}
	return f.File.Sync()
}

func TestFailedDeadlineLogStopsTheMember(t *testing.T) {
	c := startLogCluster(t, 1)
	c.stop(0)
	fsys := &fillingFS{FS: disk.OS, store: "deadlines", whenFull: func() {}}
	c.must(c.open(0, node.Options{FS: fsys}))
	fsys.full.Store(true)

	err := c.nodes[0].SetDeadlines(c.context(), []api.Deadline{{Name: "x", At: time.Now().Add(time.Hour)}})
	if stop := c.awaitStop(0); !errors.Is(err, syscall.ENOSPC) || !errors.Is(stop, syscall.ENOSPC) {
		t.Errorf("the call got %v, and the member ended with %v", err, stop)
	}
}

func TestSyncThatFailsDuringCloseIsReported(t *testing.T) {
	c := startLogCluster(t, 1)
	c.stop(0)
	syncing := make(chan struct{})
	var n *node.Node
	fsys := &fillingFS{FS: disk.OS, store: "votes", whenFull: func() { close(syncing); <-n.Done() }}
	c.must(c.open(0, node.Options{FS: fsys}))
	n = c.nodes[0]
	fsys.full.Store(true)

	proposed := make(chan error)
	go func() { proposed <- c.proposeYes(0, "x") }()
	<-syncing
	if err := n.Close(); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("Close returned %v", err)
	}
	if err := <-proposed; err == nil {
		t.Error("the proposal was acknowledged")
	}
}
