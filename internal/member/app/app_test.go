package app

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/vouched"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
)

const testPart = 8

// text is a state machine that strings the entries together.
type text struct{ state string }

func (x *text) Apply(e api.Entry) any {
	x.state += string(e.Data)
	return nil
}

func (x *text) Snapshot() (io.WriterTo, error) { return strings.NewReader(x.state), nil }

func (x *text) Restore(snapshot io.Reader) error {
	data, err := io.ReadAll(snapshot)
	x.state = string(data)
	return err
}

type sent struct {
	to      int
	message vouched.Message
}

// rig is one replica among peers 0, 1, 2 and 4. Peer 3 is no member.
type rig struct {
	*Replica
	t       *testing.T
	fs      *memfs.FS
	machine *text
	log     Log
	now     time.Duration
	outbox  []sent

	paused bool // work begins no task
}

func newRig(t *testing.T, word string) *rig {
	r := &rig{t: t, fs: memfs.New(1)}
	keys := []string{"a", "b", "c", "d"}
	r.log = Log{First: 1, Reports: &Reports{byKey: map[string][]Report{}}, Keys: keys, Names: keys, Peers: []int{0, 1, 2, 4}, Tolerated: 1}
	r.log.Read = func(from uint64, limit int) (page []api.Entry, _ error) {
		for index := from; index < from+uint64(limit); index++ {
			page = append(page, api.Entry{Index: index, Data: fmt.Append(nil, word, index, ";")})
		}
		return page, nil
	}
	r.restart()
	return r
}

func (r *rig) restart() {
	r.t.Helper()
	var err error
	r.machine = &text{}
	r.Replica, err = Open(Config{
		Settings: Settings{Machine: r.machine, Every: 4}, FS: r.fs, Dir: "snapshots", PartSize: testPart, Delay: time.Millisecond,
		Send: func(to int, message vouched.Message, _ bool) { r.outbox = append(r.outbox, sent{to, message}) },
	}, r.log.Size)
	if err != nil {
		r.t.Fatal(err)
	}
}

// work runs tasks until none is left, or one fails.
func (r *rig) work() error {
	for r.Tend(r.now, r.log); !r.paused && (r.HasWrites() || r.HasEntries()); r.Tend(r.now, r.log) {
		begin := r.BeginApply
		if r.HasWrites() {
			begin = r.BeginWrite
		}
		task := begin()
		if err := task.Run(); err != nil {
			return err
		}
		task.Finish()
	}
	return nil
}

func (r *rig) grow(size uint64) *rig {
	r.t.Helper()
	r.log.Size = size
	if err := r.work(); err != nil {
		r.t.Fatal(err)
	}
	return r
}

// exchange carries messages between a rig and its peers, which know it as peer 0.
func (r *rig) exchange(peers map[int]*rig) {
	deliver := func(to *rig, from int, m vouched.Message) {
		parsed, err := vouched.Parse(m.Append(nil))
		if err != nil {
			r.t.Fatal(err)
		}
		if task := to.Receive(to.now, from, parsed); task != nil && task.Run() == nil {
			task.Finish()
		}
	}
	for range 50 {
		for number := range 5 {
			if p := peers[number]; p != nil {
				for _, m := range p.grow(p.log.Size).outbox {
					deliver(r, number, m.message)
				}
				p.outbox = nil
			}
		}
		r.now += time.Second
		for _, m := range r.grow(r.log.Size).outbox {
			if p := peers[m.to]; p != nil {
				deliver(p, 0, m.message)
			}
		}
		r.outbox = nil
	}
}

func TestStateSyncBelievesOnlyTPlusOneMembers(t *testing.T) {
	r, peers := newRig(t, "true"), map[int]*rig{}
	meet := func(number int, word string, size uint64) {
		peers[number] = newRig(t, word).grow(size)
		peers[number].LinkUp(0)
		r.LinkUp(number)
		r.exchange(peers)
	}
	r.log.First, r.log.Size = 7, 13
	meet(1, "false", 12)
	meet(3, "false", 12)
	if meet(2, "true", 9); r.machine.state != "" || !r.Status().Syncing {
		t.Fatalf("one member's word gives the state %q", r.machine.state)
	}
	meet(4, "true", 9)
	want := newRig(t, "true").grow(13).machine.state
	if r.machine.state != want {
		t.Fatalf("the state is %q", r.machine.state)
	}
	r.fs.PowerLoss()
	if r.restart(); r.grow(13).machine.state != want {
		t.Fatalf("after a restart the state is %q", r.machine.state)
	}
}

func TestPeersWithNoSnapshotInCommonTakeAnExtraOne(t *testing.T) {
	r, peers := newRig(t, "w"), map[int]*rig{}
	r.log.First, r.log.Size = 5, 14
	for number, stride := range map[int]uint64{1: 8, 2: 12} {
		p := newRig(t, "w")
		p.stride, p.config.Every = stride, stride
		p.grow(14).log.First, p.now, peers[number] = 5, time.Minute, p
		p.LinkUp(0)
		r.LinkUp(number)
	}
	if r.exchange(peers); r.machine.state != peers[1].machine.state || r.Status().Snapshot != 14 {
		t.Fatalf("the member stays at %+v", r.Status())
	}
}

func TestASnapshotSurvivesACrashAtEveryStep(t *testing.T) {
	want := newRig(t, "w").grow(21).machine.state
	for step, crashed := 1, true; crashed; step++ {
		r := newRig(t, "w").grow(5)
		r.fs.FailAt(step, memfs.ErrCrashed)
		r.log.Size = 21
		crashed = r.work() != nil
		r.log.First = r.Hold()
		r.fs.PowerLoss()
		if r.restart(); r.grow(21).machine.state != want {
			t.Fatalf("a crash at step %d has lost the snapshot before index %d: the state is %q", step, r.log.First, r.machine.state)
		}
		if names, _ := r.fs.List("snapshots"); len(names) > maxHeld {
			t.Fatalf("a crash at step %d leaves %q", step, names)
		}
	}
}

func TestADamagedSnapshotIsPassedOver(t *testing.T) {
	r := newRig(t, "w").grow(9)
	want, path := r.machine.state, r.folder.pathOf(8)
	sound, _ := disk.ReadFile(r.fs, path, 1<<20)
	for at := range sound {
		damaged := bytes.Clone(sound)
		if damaged[at] ^= 1; at == len(sound)-len(fileMagic)-1 {
			continue // it would name another format
		}
		if err := disk.WriteFile(r.fs, path, damaged); err != nil {
			t.Fatal(err)
		}
		if r.restart(); r.grow(9).machine.state != want {
			t.Fatalf("with byte %d damaged, the member restores %q", at, r.machine.state)
		}
	}
}

func TestASnapshotBeyondARestoredLogIsRemoved(t *testing.T) {
	r := newRig(t, "w").grow(9)
	r.log.Size = 6
	if r.restart(); r.grow(6).machine.state != newRig(t, "w").grow(6).machine.state {
		t.Fatalf("the state is %q", r.machine.state)
	}
}

func TestOnlyTPlusOneOtherHashesStopAnApplication(t *testing.T) {
	r := newRig(t, "w").grow(9)
	other := []Report{{Offer: vouched.Offer{Rank: 8}}}
	r.log.Reports.byKey["b"] = other
	if r.grow(9).Err() != nil || !r.Differs(1) || r.Differs(2) {
		t.Fatalf("one liar leads to %v", r.Err())
	}
	r.log.Reports.byKey["c"] = other
	if !errors.Is(r.grow(12).Err(), api.ErrDiverged) || r.Status().Applied != 9 {
		t.Fatalf("the application goes on: %+v", r.Status())
	}
	if names, _ := r.fs.List("snapshots"); len(names) != 2 || names[1] != divergedName {
		t.Fatalf("the folder has %q", names)
	}
}

func TestNoTrimPassesWhatTheApplicationNeeds(t *testing.T) {
	r := newRig(t, "w").grow(11)
	r.log.Reports.agreed = 4
	if r.Hold() != 9 || r.MayTrimBefore(5) != nil || !errors.Is(r.MayTrimBefore(6), api.ErrConflict) {
		t.Fatalf("the member holds from %d, and approves a trim before 6 with %v", r.Hold(), r.MayTrimBefore(6))
	}
}

func FuzzStoredState(f *testing.F) {
	r := &Reports{byKey: map[string][]Report{"a": {{Offer: vouched.Offer{Rank: 4}, Trim: true}}}, agreed: 4}
	f.Add(r.Save())
	fs := memfs.New(1)
	files := folder{fs, ".", testPart, func() bool { return false }}
	if _, appErr, diskErr := files.write(4, strings.NewReader("a state of several parts")); appErr != nil || diskErr != nil {
		f.Fatal(appErr, diskErr)
	}
	file, _ := disk.ReadFile(fs, files.pathOf(4), 1<<20)
	f.Add(file)
	f.Fuzz(func(t *testing.T, data []byte) {
		if s, err := decodeTail(data, int64(len(data)), testPart); err == nil && s.size > int64(len(s.parts))*testPart {
			t.Fatalf("%d bytes are in %d parts", s.size, len(s.parts))
		}
		var first, second Reports
		if first.Load(data) == nil && len(data) < 200 && (second.Load(first.Save()) != nil || !bytes.Equal(first.Save(), second.Save())) {
			t.Fatal("a state does not come back as it was saved")
		}
	})
}

func TestEachPeerKeepsTheSnapshotThatItFetches(t *testing.T) {
	r := newRig(t, "w")
	var fetched []uint64
	for peer := range vouched.MaxOffers {
		r.LinkUp(peer)
		fetched = append(fetched, r.grow(r.log.Size+4).newest().Rank)
		r.Receive(r.now, peer, vouched.Request{Rank: r.newest().Rank})
	}
	r.log.Reports.agreed = fetched[0]
	r.grow(r.log.Size + 40)
	for peer, index := range fetched {
		if r.find(index) == nil {
			t.Fatalf("the snapshot that peer %d is fetching is gone", peer)
		}
	}
	offers := r.outbox[len(r.outbox)-1].message.(vouched.Offers)
	if len(offers) != vouched.MaxOffers || offers[0].Rank != fetched[0] || offers[len(offers)-1] != r.newest().Offer {
		t.Fatalf("the member offers %v", offers)
	}
	r.now += pinWait * time.Millisecond
	if r.grow(r.log.Size); len(r.held) != maxHeld+1 {
		t.Fatalf("%d snapshots stay after the peers have stopped asking", len(r.held))
	}
}

// skipDuringApply has the log skip, and a snapshot arrive, while the state machine is at work
// on the first four entries. It returns that work, and the snapshot's last write.
func skipDuringApply(t *testing.T, fetched uint64) (r *rig, apply, seal Task) {
	r, peers := newRig(t, "w"), map[int]*rig{}
	r.log.Size = 4
	r.Tend(r.now, r.log)
	apply = r.BeginApply()
	r.log.First, r.log.Size, r.paused = fetched+1, fetched+1, true
	for _, number := range []int{1, 2} {
		peers[number] = newRig(t, "w").grow(fetched)
		peers[number].LinkUp(0)
		r.LinkUp(number)
	}
	r.exchange(peers)
	seal, r.paused = r.BeginWrite(), false
	return r, apply, seal
}

func (r *rig) complete(task Task) {
	r.t.Helper()
	if err := task.Run(); err != nil {
		r.t.Fatal(err)
	}
	task.Finish()
	r.Tend(r.now, r.log)
}

func TestASlowSnapshotDoesNotDisplaceAFetchedOne(t *testing.T) {
	for _, fetched := range []uint64{4, 12} {
		r, apply, seal := skipDuringApply(t, fetched)
		r.complete(seal)
		r.complete(apply)
		r.log.Reports.agreed = 16
		want := r.grow(fetched + 1).machine.state
		if r.restart(); r.grow(fetched+1).machine.state != want {
			t.Fatalf("the snapshot at index %d is lost, and the state is %q", fetched, r.machine.state)
		}
	}
}

// A reader whose barrier has returned would otherwise see an earlier state.
func TestAFetchedSnapshotNeverTakesTheStateBack(t *testing.T) {
	for _, sealedFirst := range []bool{true, false} {
		r, apply, seal := skipDuringApply(t, 4)
		r.complete(apply)
		steps := []Task{r.BeginApply(), seal}
		if sealedFirst {
			slices.Reverse(steps)
		}
		for _, step := range steps {
			r.complete(step)
		}
		if r.HasEntries() {
			r.complete(r.BeginApply())
		}
		if r.Status().Applied != 5 {
			t.Fatalf("the state goes back to %q", r.machine.state)
		}
	}
}
