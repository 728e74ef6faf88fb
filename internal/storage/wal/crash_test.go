package wal

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"testing"
	"testing/cryptotest"

	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
)

// history knows what a log may hold after a crash.
type history struct {
	t            *testing.T
	acknowledged [][]byte
	attempted    [][]byte // what it holds if the call that failed took effect
	label        byte
}

type step struct {
	rewrite bool
	sizes   []int
}

// run is one life of a process: it opens the log, checks it, takes the steps and
// closes it. It ends at the first error, which must be the injected one.
func (h *history) run(m *memfs.FS, injected error, steps ...step) {
	h.t.Helper()
	l, got, err := tryOpen(m, dir)
	if err == nil {
		if !same(got, h.acknowledged) && !same(got, h.attempted) {
			h.t.Fatalf("replayed %d records; want the %d acknowledged or the %d attempted", len(got), len(h.acknowledged), len(h.attempted))
		}
		// What was replayed may be sent, so it must never go away again.
		h.acknowledged, h.attempted = got, got
		err = errors.Join(h.take(m, l, steps), l.Close())
	}
	if err != nil && !errors.Is(err, injected) {
		h.t.Fatal(err)
	}
}

func (h *history) take(m *memfs.FS, l *Log, steps []step) (err error) {
	for _, s := range steps {
		h.label++
		records := sized(h.label, s.sizes...)
		if s.rewrite {
			h.attempted, err = records, l.Rewrite(records)
		} else {
			h.attempted, err = slices.Concat(h.acknowledged, records), l.Commit(records)
		}
		if err != nil {
			ops := m.Ops()
			if !errors.Is(l.Commit(records), err) || !errors.Is(l.Rewrite(nil), err) || l.Close() != nil && !errors.Is(err, memfs.ErrCrashed) || m.Ops() != ops {
				h.t.Fatalf("the log went on after: %v", err)
			}
			return err
		}
		h.acknowledged = h.attempted
	}
	return nil
}

// stride is 1 for a second outage at every operation of every recovery. The
// default run spreads those operations over the first outages.
func stride() int {
	if os.Getenv("VERDICT_LONG") != "" {
		return 1
	}
	return 7
}

func TestOutageAtEveryOperationAndAgainInRecovery(t *testing.T) {
	cryptotest.SetGlobalRandom(t, 1)
	work := []step{
		{false, []int{10, 600}}, {false, []int{minGrowth}}, {true, []int{700}},
		{false, []int{5000}}, {true, []int{20}}, {false, []int{900, 1}},
	}
	seed := uint64(0)
	for _, first := range memfs.Outages {
		for n, struck := 1, true; struck; n++ {
			seed++
			m, h := memfs.New(seed), history{t: t}
			must(t, Create(m, dir))
			struck = m.Strike(first, n, func() { h.run(m, first.Err, work...) })
			for k, again := 1+int(seed)%stride(), true; again; k += stride() {
				seed++
				m, h, second := m.Clone(seed), h, memfs.Outages[(n+k)%len(memfs.Outages)]
				again = m.Strike(second, k, func() { h.run(m, second.Err, step{false, []int{1200}}) })
				m.PowerLoss()
				h.run(m, nil)
			}
		}
	}
}

func TestOutageDuringCreate(t *testing.T) {
	for _, outage := range memfs.Outages {
		for n, struck := 1, true; struck; n++ {
			m := memfs.New(uint64(n))
			var err error
			struck = m.Strike(outage, n, func() { err = Create(m, "votes") })
			if struck != (err != nil) {
				t.Fatalf("%s at %d: %v", outage.Name, n, err)
			}
			if err := Create(m, "votes"); !errors.Is(err, fs.ErrExist) && (err != nil || !struck) {
				t.Fatalf("%s at %d, the second time: %v", outage.Name, n, err)
			}
			mustOpen(t, m, "votes")
		}
	}
}

func TestLastWriteCutAtEveryByte(t *testing.T) {
	cryptotest.SetGlobalRandom(t, 1)
	_, l := fresh(t, 1)
	// Two rewrites bring back a file full of stale commits to write over.
	for range 4 {
		must(t, l.Commit(sized(9, 3000)))
	}
	kept, last := sized(1, 50), sized(2, 2000, 2500)
	must(t, errors.Join(l.Rewrite(nil), l.Rewrite(nil), l.Commit(kept)))
	start := int(l.Size())
	name, file := image(t, l)
	must(t, l.Commit(last))
	_, after := image(t, l)
	end := int(l.Size())
	file = file[:end+disk.BlockSize]
	for cut := start; cut <= end; cut++ {
		copy(file[start:cut], after[start:])
		got, _, err := decodeFile(name, file, l.generation)
		must(t, err)
		if !same(got, slices.Concat(kept, last)) && (cut == end || !same(got, kept)) {
			t.Fatalf("a cut at byte %d left %d records", cut, len(got))
		}
	}
}

func TestARecordThatImitatesACommitIsNotOne(t *testing.T) {
	// Even a peer that knew the stamp could not place a sector: try every shift.
	_, l := fresh(t, 1)
	start := l.Size()
	forged := make([]byte, disk.BlockSize)
	encodeCommit(forged, sized(6, 66), l.stamp, start+disk.BlockSize)
	name, file := image(t, l)
	file = file[:start+5*disk.BlockSize]
	for shift := range sectorSize {
		records := [][]byte{slices.Concat(make([]byte, 7*contentSize+shift), forged)}
		size, err := commitSize(records, start)
		must(t, err)
		clear(file[start:])
		encodeCommit(file[start:start+size], records, l.stamp, start)
		clear(file[start:][:disk.BlockSize]) // the commit's first block never arrived
		if got, _, err := decodeFile(name, file, l.generation); err != nil || len(got) > 0 {
			t.Fatalf("shift %d gave %d records, %v", shift, len(got), err)
		}
	}
}

func TestFullDiskStopsTheLogUntilThereIsRoom(t *testing.T) {
	m, h := memfs.New(1), history{t: t}
	must(t, Create(m, dir))
	steps := slices.Repeat([]step{{false, []int{20_000}}}, 20)
	for room := int64(0); room < 300_000; room += 37_000 {
		m, h := m.Clone(uint64(room)), h
		m.SetCapacity(m.Used() + room)
		h.run(m, memfs.ErrNoSpace, steps...)
		if len(h.acknowledged) == len(steps) {
			t.Fatal("the disk never filled")
		}
		h.run(m, memfs.ErrNoSpace)
		m.SetCapacity(memfs.Unlimited)
		h.run(m, nil, steps[0])
		m.PowerLoss()
		h.run(m, nil)
	}
}
