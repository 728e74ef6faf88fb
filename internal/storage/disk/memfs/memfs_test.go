package memfs

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"testing"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// withFile returns a file system with an open, durable file "f" of two zero sectors.
func withFile(t *testing.T, seed uint64) (*FS, disk.File) {
	m := New(seed)
	must(t, disk.WriteFile(m, "f", make([]byte, 2*sectorSize)))
	f, err := m.Open("f")
	must(t, err)
	return m, f
}

func overwrite(t *testing.T, f disk.File) {
	_, err := f.WriteAt(bytes.Repeat([]byte{1}, 2*sectorSize), 0)
	must(t, err)
}

// written counts the ones in each sector of "f".
func written(t *testing.T, m *FS) (first, second int) {
	data, err := disk.ReadFile(m, "f", 2*sectorSize)
	must(t, err)
	return bytes.Count(data[:sectorSize], []byte{1}), bytes.Count(data[sectorSize:], []byte{1})
}

func TestPowerLossLosesTearsAndReordersWrites(t *testing.T) {
	seen := map[string]bool{}
	for seed := range uint64(200) {
		m, f := withFile(t, seed)
		overwrite(t, f)
		twin := m.Clone(seed)
		m.PowerLoss()
		switch first, second := written(t, m); {
		case first+second == 0:
			seen["lost"] = true
		case first+second == 2*sectorSize:
			seen["kept"] = true
		case second > first:
			seen["reordered"] = true
		case first%sectorSize != 0:
			seen["torn"] = true
		}
		if first, second := written(t, twin); first+second != 2*sectorSize {
			t.Fatal("a clone shared its original's power loss")
		}
		if err := f.Sync(); !errors.Is(err, ErrCrashed) {
			t.Fatalf("a file from before the power loss gave %v", err)
		}
	}
	if len(seen) != 4 {
		t.Errorf("saw only %v", seen)
	}
}

func TestPowerLossLosesFolderChangesInAnyOrder(t *testing.T) {
	seen := map[string]bool{}
	for seed := range uint64(50) {
		m, _ := withFile(t, seed)
		must(t, m.Rename("f", "g"))
		_, err := m.Create("new")
		must(t, err)
		m.PowerLoss()
		names, err := m.List("/")
		must(t, err)
		seen[fmt.Sprint(names)] = true
	}
	if got, want := fmt.Sprint(seen), "map[[f new]:true [f]:true [g new]:true [g]:true]"; got != want {
		t.Errorf("saw %s, want %s", got, want)
	}
}

func TestFailedSyncLeavesDataOnlyInTheCache(t *testing.T) {
	lost := false
	for seed := range uint64(20) {
		m, f := withFile(t, seed)
		overwrite(t, f)
		m.FailAt(1, ErrIO)
		if err := f.Sync(); !errors.Is(err, ErrIO) {
			t.Fatal(err)
		}
		must(t, f.Sync())
		m.Restart()
		if first, second := written(t, m); first+second != 2*sectorSize {
			t.Fatal("the cache lost data")
		}
		m.PowerLoss()
		first, second := written(t, m)
		lost = lost || first+second < 2*sectorSize
	}
	if !lost {
		t.Error("a second sync always repaired the first")
	}
}

func TestFullDiskAllowsOverwritingButNotGrowth(t *testing.T) {
	m, f := withFile(t, 1)
	m.SetCapacity(m.Used() + 10)
	overwrite(t, f)
	if n, err := f.WriteAt(make([]byte, 30), 2*sectorSize); n != 10 || !errors.Is(err, ErrNoSpace) {
		t.Errorf("wrote %d bytes with error %v", n, err)
	}
}

func TestCrashStopsEverything(t *testing.T) {
	m, f := withFile(t, 1)
	m.FailAt(2, ErrCrashed)
	overwrite(t, f)
	_, openErr := m.Open("f")
	must(t, openErr)
	syncErr := f.Sync()
	if _, err := m.Open("f"); !errors.Is(syncErr, ErrCrashed) || !errors.Is(err, ErrCrashed) {
		t.Errorf("got %v and %v", syncErr, err)
	}
	m.Restart()
	if _, err := m.Open("missing/f"); !errors.Is(err, fs.ErrNotExist) {
		t.Error(err)
	}
}
