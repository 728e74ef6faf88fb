package archive

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
)

// In these tests entry i has the key i, and those whose number divides by lasting are saved.
const lasting = 10

func numbered(i int) Entry {
	return Entry{Key: fmt.Sprint(i), Tag: uint64(i), Payload: bytes.Repeat([]byte{byte(i)}, 100)}
}

func appendNumbered(a *Archive, from, to int) error {
	for i := from; i < to; i++ {
		if a.Append(0, numbered(i)); i%5 == 0 {
			_ = a.Sync() // its error sticks
		}
	}
	return a.Sync()
}

func trimBefore(a *Archive, first int, afterStep func()) error {
	t, err := a.BeginTrim(numbered(first).Key)
	for done := false; err == nil && !done; afterStep() {
		done, err = t.Step(func(p Passing) (int, error) {
			latest, err := p.IsLatest()
			if !latest || p.Tag%lasting != 0 {
				return 0, err
			}
			a.Append(0, p.Entry)
			return len(p.Payload), nil
		})
	}
	return err
}

func holds(t *testing.T, a *Archive, first, end int) {
	t.Helper()
	for i := range end {
		got, found, err := a.Get(numbered(i).Key)
		must(t, err)
		if found && !bytes.Equal(got.Payload, numbered(i).Payload) || !found && (i >= first || i%lasting == 0) {
			t.Fatalf("entry %d is %x, and found is %t", i, got.Payload, found)
		}
	}
}

func inline(t tuning) tuning {
	t.inline = true
	return t
}

func TestTrimGivesSpaceBackWithNoSecondCopy(t *testing.T) {
	m := created(t, 1)
	sparse := inline(tiny)
	sparse.tableEntries, sparse.tableBytes = 1<<10, 1<<20
	a := mustOpen(t, m, sparse)
	large := Entry{Payload: make([]byte, 8<<10)}
	for i := range 200 {
		large.Key, large.Tag = fmt.Sprint(i), 1
		a.Append(0, large)
	}
	must(t, a.Sync())
	before := m.Used()
	m.SetCapacity(before + before/20)
	must(t, trimBefore(a, 140, func() {}))
	if used := m.Used(); used > before/3 {
		t.Fatalf("%d of %d bytes are left", used, before)
	}
	must(t, a.Close())
	a = mustOpen(t, m, sparse)
	for i := range 200 {
		if _, found, err := a.Get(fmt.Sprint(i)); err != nil || found != (i >= 140) {
			t.Fatalf("entry %d: %t, %v", i, found, err)
		}
	}
}

func TestSteadyTrimmingKeepsTheArchiveLevel(t *testing.T) {
	m := created(t, 1)
	a := mustOpen(t, m, inline(tiny))
	var early, late int64
	for round := range 60 {
		for i := 20 * round; i < 20*(round+1); i++ {
			a.Append(0, Entry{Key: fmt.Sprint(i), Tag: 1, Payload: make([]byte, 100)})
		}
		must(t, trimBefore(a, 20*round, func() {}))
		must(t, a.Close()) // which takes the padding away
		if late = m.Used(); round < 6 {
			early = max(early, late)
		}
		a = mustOpen(t, m, inline(tiny))
	}
	if late > early*5/4 {
		t.Fatalf("the archive grew from %d to %d bytes", early, late)
	}
}

func TestOutageAtEveryOperationOfATrim(t *testing.T) {
	roomy := inline(tiny)
	roomy.tableEntries, roomy.segmentBytes = 16, 512
	base := created(t, 1)
	a := mustOpen(t, base, roomy)
	must(t, errors.Join(appendNumbered(a, 0, 30), a.Close()))
	for _, outage := range memfs.Outages {
		for n, struck := 1, true; struck; n++ {
			m, end := base.Clone(uint64(n)), 30
			struck = m.Strike(outage, n, func() {
				a, err := open(m, dir, roomy)
				for _, first := range []int{21, 41} {
					if err == nil {
						err = trimBefore(a, first, func() {})
					}
					if err == nil {
						err = appendNumbered(a, end, end+15)
					}
					if err == nil {
						end += 15
					}
				}
				if a != nil {
					err = errors.Join(err, a.Close())
				}
				if err != nil && !errors.Is(err, outage.Err) {
					t.Fatalf("%s at %d: %v", outage.Name, n, err)
				}
			})
			// The next life finishes the work, and what it has then shown is durable.
			for range 2 {
				a := mustOpen(t, m, roomy)
				holds(t, a, 41, end)
				must(t, trimBefore(a, 21, func() {}))
				m.PowerLoss()
			}
		}
	}
}

func TestReadsAndAppendsGoOnDuringTrims(t *testing.T) {
	dir := t.TempDir()
	must(t, Create(disk.OS, dir))
	roomy := tiny
	roomy.tableEntries, roomy.segmentBytes = 64, 4<<10
	a, err := open(disk.OS, dir, roomy)
	must(t, err)
	must(t, appendNumbered(a, 0, 100))
	var others sync.WaitGroup
	over := make(chan struct{})
	others.Go(func() {
		for i := 0; ; i = (i + lasting) % 100 {
			if _, found, err := a.Get(numbered(i).Key); !found {
				t.Errorf("entry %d is gone: %v", i, err)
				return
			}
			select {
			case <-over:
				return
			default:
			}
		}
	})
	for end := 100; end < 400; end += 100 {
		appended := make(chan error)
		go func() { appended <- appendNumbered(a, end, end+100) }()
		must(t, errors.Join(trimBefore(a, end-29, func() {}), <-appended))
	}
	close(over)
	others.Wait()
	holds(t, a, 271, 400)
	must(t, errors.Join(a.Close(), Check(disk.OS, dir)))
}

func TestSnapshotOutlastsATrim(t *testing.T) {
	m := created(t, 1)
	a := mustOpen(t, m, inline(tiny))
	must(t, appendNumbered(a, 0, 60))
	var snapshots []*Snapshot
	must(t, trimBefore(a, 41, func() {
		if s, err := TakeSnapshot(m, dir); err != nil {
			t.Fatal(err)
		} else if s.origin.trimmed() {
			snapshots = append(snapshots, s)
		}
	}))
	for i, s := range snapshots {
		var copied bytes.Buffer
		n, err := s.WriteTo(&copied)
		if must(t, err); n != s.Size() || n != int64(copied.Len()) {
			t.Fatalf("wrote %d bytes of %d, and said %d", copied.Len(), s.Size(), n)
		}
		to := fmt.Sprint("copy", i)
		must(t, Import(m, to, "the copy", &copied, n))
		imported, err := Open(m, to)
		must(t, err)
		holds(t, imported, 41, 60)
		must(t, imported.Close())
	}
	if len(snapshots) < 3 {
		t.Fatalf("the trim had %d steps", len(snapshots))
	}
}

func TestDamageToATrimmedArchive(t *testing.T) {
	base := created(t, 1)
	a := mustOpen(t, base, inline(tiny))
	must(t, errors.Join(appendNumbered(a, 0, 60), trimBefore(a, 41, func() {}), appendNumbered(a, 60, 80)))
	whole := a.origin.whole
	must(t, a.Close())
	starts, err := segmentStarts(base, dir)
	must(t, err)
	for _, start := range starts {
		m := base.Clone(1)
		must(t, m.Remove(segmentName(dir, start)))
		if _, err := Open(m, dir); !errors.Is(err, disk.ErrDamaged) {
			t.Fatalf("without the segment at %d: %v", start, err)
		}
		entries, err := Salvage(m, dir, "saved")
		if must(t, err); (entries > 0) != (start >= whole) {
			t.Fatalf("without the segment at %d, where %d are needed, %d entries were saved", start, whole, entries)
		}
		saved, err := Open(m, "saved")
		if must(t, err); entries > 0 {
			holds(t, saved, 41, 60)
		}
		must(t, saved.Close())
	}

	head, err := disk.ReadFile(base, dir+"/head", headSize)
	must(t, err)
	if _, err := identityFormat.Unseal("head", head[:identitySize]); err == nil || !strings.Contains(err.Error(), "format version 2") {
		t.Fatalf("a program that cannot trim would say: %v", err)
	}
}

// FuzzImportOrigin gives a copy any origin, as a liar's backup may.
func FuzzImportOrigin(f *testing.F) {
	f.Add(int64(dataHeaderSize), uint64(0), int64(dataHeaderSize), []byte(nil))
	f.Add(int64(maxData), uint64(7), int64(maxData), []byte("no record"))
	f.Fuzz(func(t *testing.T, offset int64, length uint64, whole int64, records []byte) {
		o := origin{extent{offset, [Streams]uint64{length}}, whole}
		file := append(append(trimmedDataFormat.Seal(make([]byte, saltSize)), o.encode()...), records...)
		m := memfs.New(1)
		if Import(m, dir, "the copy", bytes.NewReader(file), int64(len(file))) == nil {
			must(t, Check(m, dir))
		}
	})
}
