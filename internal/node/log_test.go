package node_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

func TestLogOrdersConcurrentAppendsAlikeEverywhere(t *testing.T) {
	const writers, each = 16, 10
	c := startLogCluster(t, 4)
	ctx := c.context()
	want := make([]string, writers*each)
	var group sync.WaitGroup
	for writer := range writers {
		group.Go(func() {
			for i := range each {
				data := fmt.Sprint(writer, ".", i)
				indexes, err := c.nodes[writer%4].Log().Append(ctx, []api.NewEntry{{Data: []byte(data)}})
				if err != nil {
					t.Error(err)
					return
				}
				want[indexes[0]-1] = data
			}
		})
	}
	group.Wait()
	for member, n := range c.nodes {
		if got := c.read(member, len(want)); !slices.Equal(got, want) {
			t.Errorf("member %d has %q, and the appends said %q", member, got, want)
		}
		if status := n.Status(); status.Decided != 0 || status.Pending != 0 || status.Log.Entries != writers*each {
			t.Errorf("the status should count the entries, and no questions: %+v", status)
		}
	}
}

func TestLogMemberCatchesUpOnLargeEntriesAndAllRestart(t *testing.T) {
	c := startLogCluster(t, 4)
	c.stop(3)
	var want []string
	for i := range log.MaxWindow + 10 {
		if want = append(want, fmt.Sprint(i)); i%7 == 0 {
			want[i] += strings.Repeat("x", api.MaxEntry-len(want[i]))
		}
		c.appendAll(i%3, api.NewEntry{Key: fmt.Sprint(i), Data: []byte(want[i])})
	}
	c.start(3)
	if !slices.Equal(c.read(3, len(want)), want) {
		t.Fatal("the member that was away has other entries")
	}
	for member := range 4 {
		c.stop(member)
	}
	c.start(3)
	if !slices.Equal(c.read(3, len(want)), want) {
		t.Fatal("alone, it has lost entries")
	}
	c.start(0)
	c.start(1)
	if got := c.appendAll(3, api.NewEntry{Key: "5", Data: []byte("5")}, api.NewEntry{Data: []byte("5")}); !slices.Equal(got, []uint64{6, uint64(len(want) + 1)}) {
		t.Fatalf("a retry and a new entry got %v", got)
	}
}

func TestLogMemberRejoinsWithAnEmptyDisk(t *testing.T) {
	c := startLogCluster(t, 4)
	c.append(0, "a")
	c.append(0, "b")
	c.stop(0)
	if err := os.RemoveAll(filepath.Join(c.dirs[0], "data", home.LogFolder)); err != nil {
		t.Fatal(err)
	}
	if err := c.open(0, node.Options{}); err == nil {
		t.Fatal("it started without its echoes")
	}
	if err := home.Rejoin(c.dirs[0]); err != nil {
		t.Fatal(err)
	}
	c.start(0)
	if index := c.append(0, "c"); index != 3 || !slices.Equal(c.read(0, 3), []string{"a", "b", "c"}) {
		t.Fatalf("it put c at %d of %q", index, c.read(0, 3))
	}
}

func TestLogWaitsEndWhenTheMemberCloses(t *testing.T) {
	c := startLogCluster(t, 2)
	c.stop(1)
	log, ended := c.nodes[0].Log(), make(chan error)
	go func() {
		_, err := log.Append(context.Background(), []api.NewEntry{{Data: []byte("stuck")}})
		ended <- err
	}()
	go func() {
		_, err := log.Read(context.Background(), 1, 1)
		ended <- err
	}()
	c.stop(0)
	for range 2 {
		if err := <-ended; !errors.Is(err, api.ErrClosed) {
			t.Errorf("got %v", err)
		}
	}
}

// logFailingFS fails the syncs of the log's files, once told to.
type logFailingFS struct {
	disk.FS
	failing *atomic.Bool
}

type logFailingFile struct {
	disk.File
	failing *atomic.Bool
}

func (fs logFailingFS) Open(name string) (disk.File, error) {
	f, err := fs.FS.Open(name)
	if err == nil && filepath.Base(filepath.Dir(name)) == home.LogFolder {
		f = logFailingFile{f, fs.failing}
	}
	return f, err
}

func (f logFailingFile) Sync() error {
	if f.failing.Load() {
		return syscall.ENOSPC
	}
	return f.File.Sync()
}

func TestLogSyncFailureStopsTheMember(t *testing.T) {
	c := startLogCluster(t, 1)
	c.stop(0)
	var failing atomic.Bool
	if err := c.open(0, node.Options{FS: logFailingFS{disk.OS, &failing}}); err != nil {
		t.Fatal(err)
	}
	c.append(0, "a")
	failing.Store(true)
	_, err := c.nodes[0].Log().Append(c.context(), []api.NewEntry{{Key: "k", Data: []byte("b")}})
	if !errors.Is(err, api.ErrClosed) || !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("got %v", err)
	}
	c.stop(0)
	c.start(0)
	if got := c.appendAll(0, api.NewEntry{Key: "k", Data: []byte("b")}); got[0] != 2 {
		t.Fatalf("the retry got %v", got)
	}
}
