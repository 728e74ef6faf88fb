//go:build unix

package disk_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

func commit(f disk.File, block int) error {
	data := make([]byte, disk.BlockSize)
	copy(data, bytes.Repeat([]byte{byte(block + 1)}, len(data)))
	if _, err := f.WriteAt(data, int64(block)*disk.BlockSize); err != nil {
		return err
	}
	return f.Sync()
}

func guarded(t testing.TB, name string, required ...string) (*disk.Guard, disk.File) {
	g := disk.NewGuard(func(string) bool { return true }, required...)
	if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o700), os.WriteFile(name, make([]byte, 4*disk.BlockSize), 0o600)); err != nil {
		t.Fatal(err)
	}
	f, err := g.Open(name)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { f.Close() })
	return g, f
}

func TestGuardFailsASyncThatARestartWouldNotFind(t *testing.T) {
	past := time.Unix(1e9, 0)
	for name, c := range map[string]struct {
		meddle         func(name string, old []byte) error
		gone, replaced bool
	}{
		"deleted":      {func(name string, _ []byte) error { return os.Remove(name) }, true, false},
		"folder moved": {func(name string, _ []byte) error { return os.Rename(filepath.Dir(name), filepath.Dir(name)+".old") }, true, false},
		"emptied":      {func(name string, _ []byte) error { return os.Truncate(name, 0) }, true, true},
		"replaced": {func(name string, old []byte) error {
			return errors.Join(os.Remove(name), os.WriteFile(name, old, 0o600))
		}, true, true},
		"overwritten in place": {func(name string, old []byte) error {
			return errors.Join(os.WriteFile(name, old, 0o600), os.Chtimes(name, past, past))
		}, true, true},
		"overwritten, with its time put back": {func(name string, old []byte) error {
			info, err := os.Stat(name)
			if err != nil {
				return err
			}
			return errors.Join(os.WriteFile(name, old, 0o600), os.Chtimes(name, past, info.ModTime()))
		}, true, true},
		"touched": {func(name string, _ []byte) error { return os.Chtimes(name, past, past) }, false, false},
		"linked":  {func(name string, _ []byte) error { return os.Link(name, name+".copy") }, false, false},
	} {
		t.Run(name, func(t *testing.T) {
			name := filepath.Join(t.TempDir(), "store", "file")
			g, f := guarded(t, name)
			must(t, commit(f, 0))
			old, err := os.ReadFile(name)
			must(t, errors.Join(err, commit(f, 1), c.meddle(name, old)))
			if err := commit(f, 2); errors.Is(err, disk.ErrGone) != c.gone || !c.gone && err != nil {
				t.Fatalf("the next commit gave %v", err)
			}
			if (g.Replaced() != nil) != c.replaced || (g.Check() != nil) != c.gone {
				t.Errorf("the guard reports %v and %v", g.Replaced(), g.Check())
			}
		})
	}
}

// fullFS drops every write and says so at the next sync, as some file systems do when full.
type fullFS struct{ disk.FS }

type fullFile struct {
	disk.File
	name string
	lost bool
}

func (s fullFS) Open(name string) (disk.File, error) {
	f, err := s.FS.Open(name)
	return &fullFile{File: f, name: name}, err
}

func (f *fullFile) Stat() (os.FileInfo, error) { return os.Stat(f.name) }

func (f *fullFile) WriteAt(p []byte, _ int64) (int, error) {
	f.lost = true
	return len(p), nil
}

func (f *fullFile) Sync() error {
	if f.lost {
		f.lost = false
		return syscall.ENOSPC
	}
	return nil
}

func TestGuardTakesNoLostWriteForAnOldCopy(t *testing.T) {
	for _, checkedFirst := range []bool{false, true} {
		name := filepath.Join(t.TempDir(), "file")
		must(t, os.WriteFile(name, make([]byte, disk.BlockSize), 0o600))
		g := disk.NewGuard(func(string) bool { return true })
		g.FS = fullFS{g.FS}
		f, err := g.Open(name)
		must(t, err)
		_, err = f.WriteAt([]byte("lost"), 0)
		if must(t, err); checkedFirst {
			_ = g.Check() // the sync must repeat its error
		}
		if err := errors.Join(f.Sync(), f.Close()); !errors.Is(err, syscall.ENOSPC) || g.Replaced() != nil {
			t.Errorf("the sync gave %v, and the guard reports %v", err, g.Replaced())
		}
	}
}

// meddledFS lets a test act in the middle of each sync, and fail it.
type meddledFS struct {
	disk.FS
	duringSync *func() error
}

type meddledFile struct {
	*os.File
	duringSync *func() error
}

func (s meddledFS) Open(name string) (disk.File, error) {
	f, err := os.OpenFile(name, os.O_RDWR, 0)
	return meddledFile{f, s.duringSync}, err
}

func (f meddledFile) Size() (int64, error) { return f.Seek(0, io.SeekEnd) }

func (f meddledFile) Sync() error {
	act := *f.duringSync
	*f.duringSync = func() error { return nil }
	return act()
}

func TestGuardNoticesAnOldCopyWhateverBecomesOfASync(t *testing.T) {
	for _, fails := range []bool{false, true} {
		name := filepath.Join(t.TempDir(), "file")
		must(t, os.WriteFile(name, nil, 0o600))
		g, duringSync := disk.NewGuard(func(string) bool { return true }), func() error { return nil }
		g.FS = meddledFS{g.FS, &duringSync}
		f, err := g.Open(name)
		must(t, errors.Join(err, commit(f, 0)))
		old, err := os.ReadFile(name)
		must(t, err)
		duringSync = func() error {
			if fails { // and the copy lacks what was synced
				return errors.Join(syscall.ENOSPC, os.WriteFile(name, nil, 0o600))
			}
			must(t, errors.Join(os.WriteFile(name, old, 0o600), g.Check()))
			_, err := f.WriteAt([]byte("hides it"), 2*disk.BlockSize)
			return err
		}
		if err := errors.Join(commit(f, 1), f.Close()); err == nil || g.Replaced() == nil {
			t.Errorf("with fails %t, the commit gave %v, and the guard reports %v", fails, err, g.Replaced())
		}
	}
}

func TestGuardFailsEveryFileOnceOneIsGone(t *testing.T) {
	dir := t.TempDir()
	owner := filepath.Join(dir, "owner")
	must(t, os.WriteFile(owner, nil, 0o600))
	g, f := guarded(t, filepath.Join(dir, "file"), owner)
	must(t, errors.Join(commit(f, 0), os.Remove(owner)))
	for _, err := range []error{g.Check(), commit(f, 1), g.Rename(filepath.Join(dir, "file"), owner)} {
		if !errors.Is(err, disk.ErrGone) {
			t.Errorf("got %v", err)
		}
	}
}

func BenchmarkCommit(b *testing.B) {
	name := filepath.Join(b.TempDir(), "file")
	_, watched := guarded(b, name+".guarded")
	_, _ = guarded(b, name)
	plain, err := disk.OS.Open(name)
	if err != nil {
		b.Fatal(err)
	}
	defer plain.Close()
	for kind, f := range map[string]disk.File{"plain": plain, "guarded": watched} {
		b.Run(kind, func(b *testing.B) {
			for b.Loop() {
				if err := commit(f, 1); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
