package distant

import (
	"sync/atomic"
	"time"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// watchedDisk counts a member's syncs, and can make each of them take longer.
type watchedDisk struct{ syncs, slowness atomic.Int64 }

func (d *watchedDisk) over(fs disk.FS) disk.FS { return watchedFS{fs, d} }

func (d *watchedDisk) noteSync() {
	d.syncs.Add(1)
	time.Sleep(time.Duration(d.slowness.Load()))
}

type watchedFS struct {
	disk.FS
	disk *watchedDisk
}

func (f watchedFS) Create(name string) (disk.File, error) { return f.watch(f.FS.Create(name)) }
func (f watchedFS) Open(name string) (disk.File, error)   { return f.watch(f.FS.Open(name)) }
func (f watchedFS) SyncDir(dir string) error              { f.disk.noteSync(); return f.FS.SyncDir(dir) }

func (f watchedFS) watch(file disk.File, err error) (disk.File, error) {
	if err != nil {
		return nil, err
	}
	return watchedFile{file, f.disk}, nil
}

type watchedFile struct {
	disk.File
	disk *watchedDisk
}

func (f watchedFile) Sync() error { f.disk.noteSync(); return f.File.Sync() }
