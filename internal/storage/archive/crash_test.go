package archive

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"testing"
	"testing/cryptotest"

	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
)

// One outage in sampling is followed by a second one, at every operation of the
// recovery.
func sampling() int {
	if os.Getenv("VERDICT_LONG") != "" {
		return 1
	}
	return 23
}

// live is one life of a process: it opens the archive, checks it, appends and
// closes it. It ends at the first error, which must be the injected one.
func (m *model) live(t *testing.T, fsys *memfs.FS, injected error, steps int) {
	t.Helper()
	a, err := open(fsys, dir, tiny)
	if err == nil {
		settle(a)
		if err = a.failure(); err == nil {
			m.recovered(t, a)
			err = m.grow(a, steps, settle)
		}
		if ops := fsys.Ops(); err != nil {
			a.Append(0, Entry{Key: "dropped"})
			if _, _, lookupErr := a.Lookup("dropped"); lookupErr == nil || a.Sync() == nil || a.Close() == nil || fsys.Ops() != ops {
				t.Fatalf("the archive went on after: %v", err)
			}
		} else if err = a.Close(); err == nil {
			m.synced = len(m.all)
		}
	}
	if err != nil && !errors.Is(err, injected) {
		t.Fatal(err)
	}
}

func (m *model) clone(seed uint64) *model {
	c := newModel(seed, m.keys)
	c.all, c.synced = slices.Clone(m.all), m.synced
	return c
}

func TestOutageAtEveryOperationAndAgainInRecovery(t *testing.T) {
	cryptotest.SetGlobalRandom(t, 1)
	seed := uint64(0)
	for _, first := range memfs.Outages {
		for n, struck := 1, true; struck; n++ {
			seed++
			m, want := created(t, seed), newModel(1, 25)
			struck = m.Strike(first, n, func() { want.live(t, m, first.Err, 30) })
			for k, again := 1, (n+len(first.Name))%sampling() == 0; again; k++ {
				seed++
				m, want, second := m.Clone(seed), want.clone(uint64(n)), memfs.Outages[(n+k)%len(memfs.Outages)]
				again = m.Strike(second, k, func() { want.live(t, m, second.Err, 3) })
				m.PowerLoss()
				want.live(t, m, nil, 0)
			}
			want.live(t, m, nil, 3)
			m.PowerLoss()
			want.live(t, m, nil, 0)
		}
	}
}

func TestOutageAtEveryOperationOfARebuild(t *testing.T) {
	base, want := populated(t, 30)
	must(t, base.Remove(dir+"/index/manifest"))
	for n, struck := 1, true; struck; n++ {
		m, want, outage := base.Clone(uint64(n)), want.clone(1), memfs.Outages[n%len(memfs.Outages)]
		struck = m.Strike(outage, n, func() { want.live(t, m, outage.Err, 0) })
		want.live(t, m, nil, 0)
	}
}

func TestOutageDuringCreateAndRenewID(t *testing.T) {
	for _, outage := range memfs.Outages {
		for n, struck := 1, true; struck; n++ {
			m := memfs.New(uint64(n))
			must(t, errors.Join(m.Mkdir("member"), m.SyncDir("/")))
			var err error
			struck = m.Strike(outage, n, func() {
				if err = Create(m, dir); err == nil {
					err = RenewID(m, dir)
				}
			})
			if struck != (err != nil) {
				t.Fatalf("%s at %d: %v", outage.Name, n, err)
			}
			if err := Create(m, dir); !errors.Is(err, fs.ErrExist) && (err != nil || !struck) {
				t.Fatalf("%s at %d, the second time: %v", outage.Name, n, err)
			}
			newModel(1, 5).live(t, m, nil, 0)
		}
	}
}

func TestUnsyncedDataCutAtEveryByte(t *testing.T) {
	m, want := populated(t, 5)
	a := mustOpen(t, m, defaultTuning)
	start := a.appended.offset
	blob, entry := Entry{Payload: []byte("blob")}, Entry{keyOf(1), 7, []byte("payload")}
	want.all = append(want.all, appended{Entry: blob, blob: a.AppendBlob(blob.Payload)}, appended{Entry: entry})
	a.Append(0, entry)
	a.writeBuffer()
	for cut := start; cut <= a.appended.offset; cut++ {
		m, want := m.Clone(1), want.clone(1)
		f, err := m.Open(a.dataName)
		must(t, err)
		must(t, f.Truncate(cut))
		want.live(t, m, nil, 2)
		want.live(t, m, nil, 0)
	}
}

func TestFullDiskStopsTheArchiveUntilThereIsRoom(t *testing.T) {
	for room := int64(0); room < 50_000; room += 3001 {
		m, want := populated(t, 10)
		m.SetCapacity(m.Used() + room)
		want.live(t, m, memfs.ErrNoSpace, 2000)
		if len(want.all) > 2000 {
			t.Fatal("the disk never filled")
		}
		want.live(t, m, memfs.ErrNoSpace, 0)
		m.SetCapacity(memfs.Unlimited)
		want.live(t, m, nil, 10)
	}
}
