package backup

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/app"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/types"
)

// quickDelay shortens the wait between a trim's agreement and its sweep.
const quickDelay = 20 * time.Millisecond

// counter is a state machine that counts the bytes of its entries.
type counter struct{ bytes int }

func (c *counter) Apply(e types.Entry) any {
	c.bytes += len(e.Data)
	return c.bytes
}

func (c *counter) Snapshot() (io.WriterTo, error) {
	return bytes.NewReader(fmt.Append(nil, c.bytes)), nil
}

func (c *counter) Restore(r io.Reader) error {
	_, err := fmt.Fscan(r, &c.bytes)
	return err
}

func (c *cluster) startCounters(which ...int) {
	for _, i := range which {
		var err error
		c.nodes[i], err = node.Open(c.home(i), node.Options{App: app.Settings{Machine: new(counter), Every: 4}})
		must(c.t, err)
	}
}

func (c *cluster) await(what string, holds func() bool) {
	c.t.Helper()
	for ticks := time.Tick(5 * time.Millisecond); !holds(); {
		select {
		case <-ticks:
		case <-c.ctx.Done():
			c.t.Fatal("it never happened that " + what)
		}
	}
}

// awaitTrim waits until a member's first trim has emptied the one file that its log had.
func (c *cluster) awaitTrim(member int) {
	c.t.Helper()
	file := filepath.Join(c.home(member).DataDir(), home.LogFolder, "data")
	c.await("the space is given back", func() bool {
		info, err := os.Stat(file)
		return err == nil && info.Size() < 1<<10
	})
}

func (c *cluster) wantCount(member, want int) {
	c.t.Helper()
	applied, err := c.nodes[member].Apply(c.ctx, api.NewEntry{Data: []byte("x")})
	if must(c.t, err); applied.Result != want {
		c.t.Fatalf("member %d counts %v bytes in place of %d", member, applied.Result, want)
	}
}

func TestATrimmedClusterIsRestoredFromOneBackupWithItsApplication(t *testing.T) {
	const entries, size = 9, 128 << 10
	c := newCluster(t)
	c.delay = quickDelay
	c.startCounters(everyone...)
	for i := range entries {
		_, err := c.nodes[0].Apply(c.ctx, api.NewEntry{Key: fmt.Sprint(i), Data: make([]byte, size)})
		must(t, err)
	}
	for _, n := range c.nodes {
		c.await("the snapshot is agreed", func() bool { return n.Status().App.Agreed == 8 })
		must(t, n.Log().ApproveTrim(c.ctx, 9))
	}
	c.awaitTrim(0)
	file := c.backUp(0)
	if info, err := os.Stat(file); err != nil || info.Size() > 2*size {
		t.Fatalf("the backup is %v, %v", info, err)
	}

	c.lose(0)
	r, err := PrepareMember(c.ctx, c.home(0), file)
	must(t, err)
	_, err = r.Apply()
	must(t, errors.Join(err, r.Close()))
	c.startCounters(0)
	c.wantCount(0, entries*size+1)

	if plan := c.restore(0, file); plan.Entries != entries || plan.First != 9 || plan.Snapshot != 8 || plan.Backups[0].LostEntries != 0 {
		t.Fatalf("the plan is %+v", plan)
	}
	c.startCounters(everyone...)
	for i := range everyone {
		c.wantCount(i, entries*size+1+i)
	}
	indexes, err := c.nodes[1].Log().Append(c.ctx, []api.NewEntry{{Key: "2", Data: make([]byte, size)}})
	if must(t, err); indexes[0] != 3 {
		t.Fatalf("the retry of a trimmed entry gets index %d", indexes[0])
	}
}

// The joiner starts from a base of the first epoch, and so does the restore.
func TestAClusterThatWasTrimmedBeforeAChangeIsRestored(t *testing.T) {
	c := newCluster(t)
	c.delay = quickDelay
	c.start(everyone...)
	first := c.work("first", true, everyone...)
	_, err := c.nodes[0].Log().Append(c.ctx, []api.NewEntry{{Data: make([]byte, 512<<10)}})
	must(t, err)
	for i, n := range c.nodes[:3] {
		must(t, n.Log().ApproveTrim(c.ctx, c.work(fmt.Sprint("kept ", i), true, everyone...)))
	}
	for i := range everyone {
		c.awaitTrim(i)
	}
	c.rekey(0)
	second := c.work("second", false, everyone...)
	if plan := c.restoreAll(c.backUp(0), c.backUp(1)); plan.First != first+2 || plan.Entries != second {
		t.Fatalf("the plan is %+v", plan)
	}
	c.wantWork("first", true, first)
	c.wantWork("second", false, second)
}
