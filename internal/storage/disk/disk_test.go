package disk_test

import (
	"bytes"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestBothFileSystemsBehaveAlike(t *testing.T) {
	for kind, fsys := range map[string]disk.FS{"os": disk.OS, "memory": memfs.New(1)} {
		t.Run(kind, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "a", "b")
			name := filepath.Join(dir, "file")
			must(t, disk.MkdirAll(fsys, dir))
			must(t, disk.MkdirAll(fsys, dir))
			if _, err := fsys.Open(name); !errors.Is(err, fs.ErrNotExist) {
				t.Fatalf("opening a missing file gave %v", err)
			}
			must(t, disk.WriteFile(fsys, name, []byte("first")))
			must(t, disk.WriteFile(fsys, name, nil))

			f, err := fsys.Open(name)
			must(t, err)
			blocks := make([]byte, 2*disk.BlockSize)
			copy(blocks, "blocks")
			_, err = f.WriteAt(blocks, 0)
			must(t, errors.Join(err, f.Truncate(disk.BlockSize), f.Sync()))
			if err := disk.ReadFull(f, name, blocks, 0); !errors.Is(err, disk.ErrDamaged) {
				t.Errorf("reading past the end gave %v", err)
			}
			must(t, f.Close())

			if data, err := disk.ReadFile(fsys, name, disk.BlockSize); !bytes.Equal(data, blocks[:disk.BlockSize]) {
				t.Errorf("read other data, with error %v", err)
			}
			if _, err := disk.ReadFile(fsys, name, disk.BlockSize-1); !errors.Is(err, disk.ErrDamaged) {
				t.Errorf("reading over the limit gave %v", err)
			}
			if names, err := fsys.List(dir); !slices.Equal(names, []string{"file"}) {
				t.Errorf("listed %q, %v", names, err)
			}
			must(t, errors.Join(fsys.Remove(name), fsys.Remove(dir)))
		})
	}
}

func TestWriteFileIsAtomicAndDurable(t *testing.T) {
	for _, outage := range memfs.Outages {
		for seed := range uint64(20) {
			for n, struck := 1, true; struck; n++ {
				m := memfs.New(seed)
				must(t, disk.MkdirAll(m, "a/b"))
				must(t, disk.WriteFile(m, "a/b/f", []byte("old")))
				var writeErr error
				struck = m.Strike(outage, n, func() { writeErr = disk.WriteFile(m, "a/b/f", []byte("newer")) })
				data, err := disk.ReadFile(m, "a/b/f", 10)
				if struck != (writeErr != nil) || string(data) != "newer" && (string(data) != "old" || !struck) {
					t.Fatalf("%s at %d: writing gave %v, and reading %q, %v", outage.Name, n, writeErr, data, err)
				}
			}
		}
	}
}

var format = disk.Format{Magic: "TESTFILE", Version: 1}

func TestUnsealTellsDamageFromAnotherVersion(t *testing.T) {
	sealed := format.Seal([]byte("body"))
	for bit := range 8 * len(sealed) {
		flipped := slices.Clone(sealed)
		flipped[bit/8] ^= 1 << (bit % 8)
		if _, err := format.Unseal("f", flipped); !errors.Is(err, disk.ErrDamaged) {
			t.Fatalf("bit %d: %v", bit, err)
		}
	}
	_, err := format.Unseal("f", disk.Format{Magic: format.Magic, Version: 2}.Seal(nil))
	if err == nil || !strings.Contains(err.Error(), "version 2") || strings.Contains(disk.AdviseRejoin(err).Error(), "rejoin") {
		t.Errorf("a later version gave %v", err)
	}
}

func FuzzUnseal(f *testing.F) {
	f.Add(format.Seal([]byte("body")))
	f.Add([]byte(format.Magic))
	f.Fuzz(func(t *testing.T, sealed []byte) {
		if body, err := format.Unseal("f", sealed); err == nil && !bytes.Equal(format.Seal(body), sealed) {
			t.Error("accepted what Seal does not make")
		}
	})
}
