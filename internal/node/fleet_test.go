package node_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// fleet is a cluster whose members change. A machine keeps its number, and is called
// "m" and that number.
type fleet struct {
	*cluster
	dir     string
	scheme  roster.Scheme
	entries []roster.Member
	current []int // the machines of the latest epoch

	mu    sync.Mutex
	nodes map[int]*node.Node // those that run
}

// newFleet starts a cluster of some machines.
func newFleet(t *testing.T, scheme roster.Scheme, members int) *fleet {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), 2*patience)
	t.Cleanup(cancel)
	f := &fleet{cluster: &cluster{t: t, ctx: ctx}, dir: t.TempDir(), scheme: scheme, nodes: map[int]*node.Node{}}
	f.current = f.make(members)
	first := &roster.Roster{Name: "fleet", Scheme: scheme, NewLogRules: true, Members: f.entries}
	for _, m := range f.current {
		f.install(m, first.Marshal())
	}
	for _, m := range f.current {
		f.boot(m)
	}
	return f
}

func (f *fleet) folder(m int) string { return filepath.Join(f.dir, fmt.Sprint("m", m)) }

func (f *fleet) socket() *net.TCPListener {
	socket, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(f.t, err)
	f.t.Cleanup(func() { must(f.t, socket.Close()) })
	return socket
}

// make does what `verdict init` does for some more machines.
func (f *fleet) make(count int) (made []int) {
	for range count {
		m, socket := len(f.entries), f.socket()
		entry, err := home.Init(f.folder(m), home.InitOptions{Address: socket.Addr().String(), Scheme: f.scheme})
		must(f.t, err)
		f.entries, f.sockets, f.homes, f.disks = append(f.entries, entry), append(f.sockets, socket), append(f.homes, nil), append(f.disks, nil)
		made = append(made, m)
	}
	return made
}

func (f *fleet) clusterFile(m int) string { return filepath.Join(f.folder(m), home.ClusterFile) }

func (f *fleet) install(m int, clusterFile []byte) {
	must(f.t, os.WriteFile(f.clusterFile(m), clusterFile, 0o644))
}

// currentFile returns the cluster file that a running member keeps, once that shows its epoch.
func (f *fleet) currentFile(m int) []byte {
	var r *roster.Roster
	f.eventually("a current cluster file", func() bool {
		var err error
		r, err = roster.Load(f.clusterFile(m))
		must(f.t, err)
		return r.Fingerprint() == f.node(m).Status().Fingerprint
	})
	return r.Marshal()
}

// boot starts a machine from what its folder holds now.
func (f *fleet) boot(m int) {
	f.t.Helper()
	h, err := home.LoadToJoin(f.folder(m))
	must(f.t, err)
	if f.homes[m] = h; f.disks[m] == nil {
		f.format(m, uint64(m))
	}
	n := f.start(m)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.nodes[m] = n
}

func (f *fleet) node(m int) *node.Node {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.nodes[m]
}

func (f *fleet) kill(m int) {
	f.mu.Lock()
	n := f.nodes[m]
	delete(f.nodes, m)
	f.mu.Unlock()
	f.cutPower(m, n)
}

// running returns the current members that are up.
func (f *fleet) running() []int {
	return slices.DeleteFunc(slices.Clone(f.current), func(m int) bool { return f.node(m) == nil })
}

// recruit makes machines, and starts them with the current cluster file.
func (f *fleet) recruit(count int) []int {
	made := f.make(count)
	for _, m := range made {
		f.install(m, f.currentFile(f.running()[0]))
		f.boot(m)
	}
	return made
}

func (f *fleet) describe(add, remove []int) (change api.MemberChange) {
	for _, m := range add {
		e := f.entries[m]
		change.Add = append(change.Add, api.MemberEntry{Name: e.Name, Address: e.Address, Key: e.Key.String()})
	}
	for _, m := range remove {
		change.Remove = append(change.Remove, f.entries[m].Name)
	}
	return change
}

func (f *fleet) approve(m int, change api.MemberChange) api.PendingChange {
	f.t.Helper()
	pending, err := f.node(m).Members().Approve(f.ctx, change)
	must(f.t, err)
	return pending
}

// change has just enough members approve, runs meanwhile, and waits for the next epoch.
func (f *fleet) change(add, remove []int, meanwhile func()) {
	f.t.Helper()
	running := f.running()
	before := f.node(running[0]).Status()
	for _, m := range running[:before.Quorum] {
		f.approve(m, f.describe(add, remove))
	}
	meanwhile()
	f.awaitEpoch(before.Epoch+1, add, remove)
}

// awaitEpoch waits until the members that run are ready in an epoch, and those that it
// removes have stopped.
func (f *fleet) awaitEpoch(epoch uint64, add, remove []int) {
	f.t.Helper()
	f.current = slices.DeleteFunc(f.current, func(m int) bool { return slices.Contains(remove, m) || slices.Contains(add, m) })
	f.current = append(f.current, add...)
	for _, m := range f.running() {
		f.awaitReady(m, epoch)
	}
	for _, m := range remove {
		if n := f.node(m); n != nil {
			f.awaitStop(n)
			requireError(f.t, "a removed member", n.Err(), api.ErrRemoved)
			f.kill(m)
		}
	}
}

func (f *fleet) awaitReady(m int, epoch uint64) {
	f.t.Helper()
	for s := f.node(m).Status(); s.Epoch != epoch || !s.Ready; s = f.node(m).Status() {
		if f.ctx.Err() != nil || s.Stopped != "" {
			f.t.Fatalf("member %d is not ready in epoch %d: %+v", m, epoch, s)
		}
		time.Sleep(time.Millisecond) // no event announces readiness
	}
}

// load appends entries with keys, one after another, at whichever members take them.
type load struct {
	stop    func()
	indexes []uint64 // by entry
	longest time.Duration
}

func loadEntry(i int) []api.NewEntry {
	return []api.NewEntry{{Key: "load", Data: fmt.Append(nil, "entry ", i)}}
}

func (f *fleet) startLoad() *load {
	ctx, cancel := context.WithCancel(f.ctx)
	var writer sync.WaitGroup
	l := &load{stop: func() { cancel(); writer.Wait() }}
	f.t.Cleanup(l.stop)
	writer.Go(func() {
		for began := time.Now(); ctx.Err() == nil; time.Sleep(2 * time.Millisecond) {
			switch indexes, err := f.anyNode().Append(ctx, loadEntry(len(l.indexes))); {
			case err == nil:
				l.indexes, l.longest, began = append(l.indexes, indexes[0]), max(l.longest, time.Since(began)), time.Now()
			case ctx.Err() == nil && !errors.Is(err, api.ErrClosed) && !errors.Is(err, api.ErrNotMember):
				f.t.Errorf("an append fails: %v", err)
				return
			}
		}
	})
	return l
}

// anyNode returns the log of a running machine, and waits for one if there is none.
func (f *fleet) anyNode() api.Log {
	for ; ; time.Sleep(time.Millisecond) {
		f.mu.Lock()
		for _, n := range f.nodes {
			f.mu.Unlock()
			return n.Log()
		}
		f.mu.Unlock()
	}
}

// check demands of a member each acknowledged entry at its index, and that its key still counts.
func (l *load) check(f *fleet, m int) {
	f.t.Helper()
	if len(l.indexes) == 0 {
		f.t.Fatal("no append has been acknowledged")
	}
	log := f.node(m).Log()
	for i, index := range l.indexes {
		page, err := log.Read(f.ctx, index, 1)
		must(f.t, err)
		again, err := log.Append(f.ctx, loadEntry(i))
		must(f.t, err)
		if want := loadEntry(i)[0].Data; string(page[0].Data) != string(want) || again[0] != index {
			f.t.Fatalf("%q was acknowledged at %d; member %d has %q there, and puts a retry at %d", want, index, m, page[0].Data, again[0])
		}
	}
}
