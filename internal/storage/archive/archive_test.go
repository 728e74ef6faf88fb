package archive

import (
	"bytes"
	"errors"
	"io/fs"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

func TestAgreesWithAModelAcrossFlushesMergesAndRestarts(t *testing.T) {
	m, want := created(t, 1), newModel(1, 2000)
	for range 3 {
		a := mustOpen(t, m, tuning{tableEntries: 70, tableBytes: 1 << 20, filterMemory: 1 << 10})
		want.recovered(t, a)
		must(t, want.grow(a, 1500, func(*Archive) {}))
		must(t, a.Sync())
		must(t, want.compare(t, a))
		settle(a)
		held := 0
		for _, r := range a.runs {
			held += len(r.filter)
		}
		if held > 1<<10 || len(a.runs) > 3*(mergeWidth-1) {
			t.Errorf("%d runs hold %d bytes of filters", len(a.runs), held)
		}
		must(t, a.Close())
		want.synced = len(want.all)
	}
}

func TestLargestValuesOnARealDisk(t *testing.T) {
	dir := t.TempDir()
	must(t, Create(disk.OS, dir))
	entry := Entry{strings.Repeat("k", MaxKey), 1<<64 - 1, bytes.Repeat([]byte{7}, MaxPayload)}
	blob := bytes.Repeat([]byte{8}, MaxBlob)
	var id, emptyID uint64
	for life := range 2 {
		a, err := Open(disk.OS, dir)
		must(t, err)
		if life == 0 {
			id, emptyID = a.AppendBlob(blob), a.AppendBlob(nil)
			a.Append(Streams-1, entry)
		}
		if got, _, err := a.Get(entry.Key); got.Tag != entry.Tag || !bytes.Equal(got.Payload, entry.Payload) {
			t.Errorf("the entry differs: %v", err)
		}
		if got, err := a.Blob(id); !bytes.Equal(got, blob) {
			t.Errorf("the blob differs: %v", err)
		}
		if got, err := a.Blob(emptyID); len(got) > 0 || err != nil {
			t.Errorf("the empty blob is %x, %v", got, err)
		}
		must(t, errors.Join(a.Close(), a.Close()))
		if _, _, err := a.Lookup("k"); !errors.Is(err, fs.ErrClosed) {
			t.Errorf("a lookup after Close gave %v", err)
		}
	}
}

func TestScanShowsOnlySyncedEntries(t *testing.T) {
	m := created(t, 1)
	a := mustOpen(t, m, defaultTuning)
	count := func(from uint64) (n int) {
		must(t, a.Scan(1, from, 5000, func(string, uint64) { n++ }))
		return n
	}
	for i := range 2500 {
		a.Append(1, Entry{Key: keyOf(i), Payload: make([]byte, 300)})
		if i%500 == 0 {
			a.AppendBlob(make([]byte, 2*maxScanGap))
		}
	}
	must(t, a.Sync())
	ops := m.Ops()
	must(t, a.Sync())
	a.Append(1, Entry{Key: "late"})
	if all, synced := a.Len(1); all != 2501 || synced != 2500 || m.Ops() != ops {
		t.Errorf("lengths %d and %d, after %d needless operations", all, synced, m.Ops()-ops)
	}
	for from, want := range map[uint64]int{0: 2500, 2499: 1, 2500: 0, 1<<64 - 1: 0} {
		if got := count(from); got != want {
			t.Errorf("from %d: %d entries, want %d", from, got, want)
		}
	}
}

func TestBadArguments(t *testing.T) {
	a := mustOpen(t, created(t, 1), defaultTuning)
	id := a.AppendBlob([]byte("blob"))
	a.Append(0, Entry{Key: "entry"})
	for _, wrong := range []uint64{0, id + recordHeaderSize + 4, 1 << 20, 1<<64 - 1} {
		if _, err := a.Blob(wrong); err == nil {
			t.Errorf("found blob %d", wrong)
		}
	}
	if _, found, err := a.Lookup(strings.Repeat("k", 2*MaxKey)); found || err != nil || a.Scan(Streams, 0, 1, nil) == nil {
		t.Errorf("found %t, %v, or scanned a stream that does not exist", found, err)
	}
	must(t, a.Sync())

	for cause, call := range map[string]func(*Archive){
		"blob":    func(a *Archive) { a.AppendBlob(make([]byte, MaxBlob+1)) },
		"key":     func(a *Archive) { a.Append(0, Entry{Key: strings.Repeat("k", MaxKey+1)}) },
		"payload": func(a *Archive) { a.Append(0, Entry{Payload: make([]byte, MaxPayload+1)}) },
		"stream":  func(a *Archive) { a.Append(Streams, Entry{}) },
	} {
		a := mustOpen(t, created(t, 1), defaultTuning)
		call(a)
		if _, _, err := a.Lookup(""); err == nil || !strings.Contains(err.Error(), cause) || !errors.Is(a.Sync(), err) {
			t.Errorf("a bad %s gave %v", cause, err)
		}
	}
}

func TestIDLastsUntilRenewed(t *testing.T) {
	m, want := created(t, 1), newModel(1, 20)
	life := func() uint64 {
		a := mustOpen(t, m, tiny)
		want.recovered(t, a)
		must(t, errors.Join(want.grow(a, 20, settle), a.Close()))
		want.synced = len(want.all)
		return a.ID()
	}
	first, second := life(), life()
	must(t, RenewID(m, dir))
	m.PowerLoss()
	if third := life(); first == 0 || first != second || third == first {
		t.Errorf("the IDs are %d, %d and %d", first, second, third)
	}
	if err := Create(m, dir); !errors.Is(err, fs.ErrExist) {
		t.Errorf("creating over an archive gave %v", err)
	}
}

func TestConcurrentUse(t *testing.T) {
	a := mustOpen(t, created(t, 1), tuning{tableEntries: 16, tableBytes: 1 << 20, filterMemory: 256})
	var group sync.WaitGroup
	for s := range Stream(Streams) {
		group.Go(func() {
			key := func(i uint64) string { return keyOf(int(i)*Streams + int(s)) }
			scanned := uint64(0)
			for i := range uint64(400) {
				a.Append(s, Entry{Key: key(i), Tag: i})
				got, _, err := a.Get(key(i / 2))
				if i%10 == 9 {
					err = errors.Join(err, a.Sync(), a.Scan(s, scanned, 100, func(k string, _ uint64) {
						if k == key(scanned) {
							scanned++
						}
					}))
				}
				if err != nil || got.Key != key(i/2) || scanned < (i+1)/10*10 {
					t.Errorf("stream %d at %d: got %v and scanned %d: %v", s, i, got, scanned, err)
					return
				}
			}
		})
	}
	group.Wait()
	must(t, a.Close())
}

// slowIndex is a file system on which new runs wait for a signal.
type slowIndex struct {
	disk.FS
	proceed chan struct{}
}

func (s slowIndex) Create(name string) (disk.File, error) {
	if strings.HasPrefix(filepath.Base(name), runPrefix) {
		<-s.proceed
	}
	return s.FS.Create(name)
}

func TestAStalledIndexBoundsMemoryAndHoldsUpOnlyAppends(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow := slowIndex{created(t, 1), make(chan struct{})}
		a := mustOpen(t, slow, tiny)
		var done atomic.Int64
		go func() {
			for i := range 100 {
				a.Append(0, Entry{Key: keyOf(i)})
				done.Add(1)
			}
		}()
		synctest.Wait()
		if want := (1 + maxOverfill) * tiny.tableEntries; done.Load() != int64(want) {
			t.Errorf("%d appends returned, want %d", done.Load(), want)
		}
		if _, found, err := a.Lookup(keyOf(0)); !found || a.Sync() != nil {
			t.Errorf("the first key is not found, or a sync failed: %v", err)
		}
		close(slow.proceed)
		synctest.Wait()
		if done.Load() != 100 {
			t.Errorf("only %d appends returned in the end", done.Load())
		}
	})
}
