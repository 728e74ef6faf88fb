package wal

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
)

const dir = "member/votes"

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func tryOpen(fsys disk.FS, dir string) (l *Log, records [][]byte, err error) {
	l, err = Open(fsys, dir, func(record []byte) error {
		records = append(records, record)
		return nil
	})
	return l, records, err
}

func mustOpen(t testing.TB, fsys disk.FS, dir string) (*Log, [][]byte) {
	t.Helper()
	l, records, err := tryOpen(fsys, dir)
	must(t, err)
	return l, records
}

func fresh(t testing.TB, seed uint64) (*memfs.FS, *Log) {
	t.Helper()
	m := memfs.New(seed)
	must(t, Create(m, dir))
	l, _ := mustOpen(t, m, dir)
	return m, l
}

// sized returns records of these sizes, which differ from those of other labels.
func sized(label byte, sizes ...int) (records [][]byte) {
	for i, size := range sizes {
		records = append(records, bytes.Repeat([]byte{label, byte(i), 0xA5}, size/3+1)[:size])
	}
	return records
}

func same(a, b [][]byte) bool { return slices.EqualFunc(a, b, bytes.Equal) }

// image returns the name and the content of the log's current file.
func image(t testing.TB, l *Log) (string, []byte) {
	t.Helper()
	name := l.path(l.generation)
	file, err := disk.ReadFile(l.fs, name, MaxSize)
	must(t, err)
	return name, file
}

func TestRecordsSurviveOnARealDisk(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "votes")
	must(t, Create(disk.OS, dir))
	l, _ := mustOpen(t, disk.OS, dir)
	must(t, l.Commit(sized(1, 10)))
	first, second := sized(2, 0, 1, 70_000), sized(3, MaxRecord, 0)
	must(t, errors.Join(l.Rewrite(first), l.Commit(second), l.Close(), l.Close()))
	if err := l.Commit(first); !errors.Is(err, fs.ErrClosed) {
		t.Errorf("a commit after Close gave %v", err)
	}
	if err := Create(disk.OS, dir); !errors.Is(err, fs.ErrExist) {
		t.Errorf("creating over a log gave %v", err)
	}
	l, got := mustOpen(t, disk.OS, dir)
	defer l.Close()
	if !same(got, slices.Concat(first, second)) {
		t.Errorf("replayed %d records that differ", len(got))
	}
}

func TestRecordsOfEverySizeAroundTheBoundaries(t *testing.T) {
	m, l := fresh(t, 1)
	var want [][]byte
	for _, boundary := range []int{contentSize, sectorsPerBlock * contentSize} {
		for size := boundary - 20; size <= boundary; size++ {
			records := sized(byte(size), size, 1)
			must(t, l.Commit(records))
			want = append(want, records...)
		}
	}
	m.PowerLoss()
	if _, got := mustOpen(t, m, dir); !same(got, want) {
		t.Error("the records differ")
	}
}

func TestCommitIsOneWriteAndOneSyncIntoReusedSpace(t *testing.T) {
	m, l := fresh(t, 1)
	const commits = 40
	var used int64
	for cycle := range 4 {
		before := m.Ops()
		for range commits {
			must(t, l.Commit(sized(1, 100, 5000)))
		}
		if ops := m.Ops() - before; cycle >= 2 && (ops != 3*commits /* with the mark */ || m.Used() != used) {
			t.Errorf("cycle %d took %d operations, and went from %d to %d bytes", cycle, ops, used, m.Used())
		}
		must(t, l.Rewrite(nil))
		if used = m.Used(); l.Size() != 2*disk.BlockSize {
			t.Errorf("an empty log has size %d", l.Size())
		}
	}
}

func TestAnOversizedSpareShrinks(t *testing.T) {
	dir := t.TempDir()
	must(t, Create(disk.OS, dir))
	spare, err := disk.OS.Create(filepath.Join(dir, spareName))
	must(t, err)
	must(t, errors.Join(spare.Truncate(2*maxSpare), spare.Close()))
	l, _ := mustOpen(t, disk.OS, dir)
	defer l.Close()
	if size, err := l.file.Size(); size != maxSpare {
		t.Errorf("the file has %d bytes, %v", size, err)
	}
}

func TestBreakingALimitChangesNothing(t *testing.T) {
	m, l := fresh(t, 1)
	huge := make([]byte, MaxRecord+1)
	before := m.Ops()
	for _, records := range [][][]byte{{{1}, huge}, slices.Repeat([][]byte{huge[1:]}, MaxSize/MaxRecord)} {
		if l.Commit(records) == nil || l.Rewrite(records) == nil || m.Ops() != before {
			t.Fatalf("%d records were not refused cleanly", len(records))
		}
	}
	must(t, l.Commit(sized(1, 5)))
}

func TestAReplayErrorLosesNothing(t *testing.T) {
	m, l := fresh(t, 1)
	must(t, errors.Join(l.Commit(sized(1, 5, 6)), l.Close()))
	refusal := errors.New("refused")
	if _, err := Open(m, dir, func([]byte) error { return refusal }); !errors.Is(err, refusal) {
		t.Fatal(err)
	}
	if _, got := mustOpen(t, m, dir); !same(got, sized(1, 5, 6)) {
		t.Error("the records differ")
	}
}

// BenchmarkCommit reports the time of one commit, with several logs at work.
func BenchmarkCommit(b *testing.B) {
	for _, logs := range []int{1, 4} {
		for _, size := range []int{200, 30_000} {
			b.Run(fmt.Sprintf("logs=%d/bytes=%d", logs, size), func(b *testing.B) {
				var open []*Log
				for range logs {
					dir := b.TempDir()
					must(b, Create(disk.OS, dir))
					l, _ := mustOpen(b, disk.OS, dir)
					b.Cleanup(func() { l.Close() })
					open = append(open, l)
				}
				b.ResetTimer()
				var group sync.WaitGroup
				for _, l := range open {
					group.Go(func() {
						records := sized(1, size)
						for range b.N {
							err := l.Commit(records)
							if err == nil && l.Size() > 8<<20 {
								err = l.Rewrite(nil)
							}
							if err != nil {
								b.Error(err)
								return
							}
						}
					})
				}
				group.Wait()
			})
		}
	}
}
