package disk

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"sync"
)

// guardedFile notices when the file at its path is no longer the one that it has written.
type guardedFile struct {
	File
	guard  *Guard
	path   string
	opened fs.FileInfo

	mu      sync.Mutex
	closed  bool
	size    int64
	written bool // by us, since the last check

	// Samples of the latest write, of the latest that a sync under way covers, and of the
	// latest that is synced.
	latest, syncing, synced sample
	found                   [BlockSize]byte // for reading one back

	syncs   int  // under way
	failed  bool // a write or a sync has, so the system may have dropped what was not synced
	suspect bool // the latest write was missing during a sync
}

// sample stands for the start of a write, which an older copy lacks. Any file holds the zero sample.
type sample struct {
	offset, length int64
	checksum       uint32
}

func sampleOf(p []byte, offset int64) sample {
	if p = p[:min(len(p), BlockSize)]; len(p) == 0 {
		return sample{}
	}
	return sample{offset, int64(len(p)), Checksum(0, p)}
}

// check compares the file at our path with ours. A copy over the file keeps its identity, and
// perhaps its size. The caller holds mu.
func (f *guardedFile) check() error {
	if f.closed {
		return nil
	}
	same, size, err := identify(f.path, f.opened)
	if err != nil {
		return f.guard.noteUnreadable(f.path, err)
	}
	if !same {
		return f.guard.noteReplaced(f.path)
	}
	whole, err := f.holds(f.latest)
	if err != nil {
		return err
	}
	if f.written = false; whole && size >= f.size && !f.suspect && !f.failed {
		return nil
	}
	return f.explainLoss()
}

// explainLoss tells an old copy from a full or failing disk, which can also lose what was not
// yet synced. The data is then still good, and must not be marked as an old copy.
func (f *guardedFile) explainLoss() error {
	switch kept, err := f.holds(f.synced); {
	case err != nil:
		return err
	case !kept:
		return f.guard.noteReplaced(f.path)
	case f.failed:
		return nil // the store has had the error
	case f.syncs > 0:
		f.suspect = true // that sync may yet fail, and is followed by a check if it does not
		return nil
	}
	if err := f.File.Sync(); err != nil {
		f.failed = true
		return f.guard.note(err)
	}
	return f.guard.noteReplaced(f.path)
}

func (f *guardedFile) holds(s sample) (bool, error) {
	n, err := f.ReadAt(f.found[:s.length], s.offset)
	if err != nil && !errors.Is(err, io.EOF) {
		return false, f.guard.note(err)
	}
	return sampleOf(f.found[:n], s.offset) == s, nil
}

// identifyByStat reports whether the file at a path is one that we opened, and its size.
func identifyByStat(path string, opened fs.FileInfo) (same bool, size int64, err error) {
	info, err := os.Stat(path)
	if err != nil {
		return false, 0, err
	}
	return os.SameFile(info, opened), info.Size(), nil
}

// beginChange checks the file before our own change hides another program's. It drops the
// samples between two offsets.
func (f *guardedFile) beginChange(from, to int64) error {
	if !f.written {
		if err := f.check(); err != nil {
			return err
		}
	}
	f.written = true
	for _, s := range []*sample{&f.latest, &f.syncing, &f.synced} {
		if from < s.offset+s.length && s.offset < to {
			*s = sample{}
		}
	}
	return nil
}

var zeros [BlockSize]byte

func (f *guardedFile) WriteAt(p []byte, offset int64) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.beginChange(offset, offset+int64(len(p))); err != nil {
		return 0, err
	}
	n, err := f.File.WriteAt(p, offset)
	if err != nil {
		f.failed = true
		return n, err
	}
	f.size = max(f.size, offset+int64(n))
	// Zeros only reserve room, and an older copy may have them too.
	if start := p[:min(n, BlockSize)]; !bytes.Equal(start, zeros[:len(start)]) {
		f.latest = sampleOf(start, offset)
	}
	return n, nil
}

func (f *guardedFile) Truncate(size int64) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.beginChange(size, f.size); err != nil {
		return err
	}
	f.size = min(f.size, size)
	err := f.File.Truncate(size)
	f.failed = f.failed || err != nil
	return err
}

func (f *guardedFile) Sync() error {
	f.mu.Lock()
	f.syncs, f.syncing = f.syncs+1, f.latest
	f.mu.Unlock()
	if err := f.endSync(f.File.Sync()); err != nil {
		return err
	}
	return f.guard.checkIfDue()
}

func (f *guardedFile) endSync(err error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.syncs--; err != nil {
		f.failed = true
		return err
	}
	if f.syncs == 0 && !f.failed {
		f.synced = f.syncing
	}
	return f.check()
}

func (f *guardedFile) Close() error {
	f.mu.Lock()
	_ = f.check() // the guard keeps what this finds
	f.closed = true
	f.mu.Unlock()
	f.guard.mu.Lock()
	delete(f.guard.files, f)
	f.guard.mu.Unlock()
	return f.File.Close()
}
