package disk

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"
)

// ErrGone means that another program has deleted or replaced a file that is in use.
var ErrGone = errors.New("a restart would not find what this member writes")

// checkPeriod is how often a sync also looks at the files other than its own.
const checkPeriod = 100 * time.Millisecond

// Guard is the real file system, for a process whose files others might delete or
// replace. The system would go on syncing such a file without an error, although
// no restart could find it. Under a Guard, that sync fails with ErrGone, and so
// does every later sync and rename.
type Guard struct {
	FS
	watches  func(name string) bool
	required []string

	mu       sync.Mutex
	files    map[*guardedFile]struct{}
	checked  time.Time
	err      error
	replaced error
}

// NewGuard returns a guard for the open files that watches accepts, and for some
// files that need only exist.
func NewGuard(watches func(name string) bool, required ...string) *Guard {
	g := &Guard{FS: OS, watches: watches, files: map[*guardedFile]struct{}{}}
	for _, name := range required {
		g.required = append(g.required, absolute(name))
	}
	return g
}

// absolute keeps a name right when the program changes its working folder.
func absolute(name string) string {
	if path, err := filepath.Abs(name); err == nil {
		return path
	}
	return name
}

// Rename implements FS. It fails once the folder may be another than was opened.
func (g *Guard) Rename(from, to string) error {
	if err := g.Check(); err != nil {
		return err
	}
	return g.FS.Rename(from, to)
}

// Open implements FS.
func (g *Guard) Open(name string) (File, error) {
	if err := g.note(nil); err != nil {
		return nil, err
	}
	file, err := g.FS.Open(name)
	if err != nil || !g.watches(name) {
		return file, err
	}
	info, err := file.(interface{ Stat() (fs.FileInfo, error) }).Stat()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	f := &guardedFile{File: file, guard: g, path: absolute(name), opened: info, size: info.Size()}
	n, _ := file.ReadAt(f.found[:], 0) // the store's own read reports an error
	f.sample = sampleOf(f.found[:n], 0)
	g.mu.Lock()
	defer g.mu.Unlock()
	g.files[f] = struct{}{}
	return f, nil
}

// Check looks at every file, and returns the first fault that the guard has found.
func (g *Guard) Check() error {
	g.mu.Lock()
	g.checked = time.Now()
	files := slices.Collect(maps.Keys(g.files))
	g.mu.Unlock()
	for _, f := range files {
		if f.mu.TryLock() { // a file that is busy is checked by its own sync
			_ = f.check()
			f.mu.Unlock()
		}
	}
	for _, path := range g.required {
		if _, err := os.Stat(path); err != nil {
			_ = g.noteUnreadable(path, err)
		}
	}
	return g.note(nil)
}

// Replaced returns an error if other content has taken the place of a file. Unlike
// a file that is missing, that would not stop a restart.
func (g *Guard) Replaced() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.replaced
}

// note records a fault, unless it is nil, and returns the first.
func (g *Guard) note(fault error) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.err == nil {
		g.err = fault
	}
	return g.err
}

func (g *Guard) noteReplaced(path string) error {
	g.mu.Lock()
	if g.replaced == nil {
		g.replaced = fmt.Errorf("%s was replaced or overwritten while the member ran", path)
	}
	fault := fmt.Errorf("%w, so %w", g.replaced, ErrGone)
	g.mu.Unlock()
	return g.note(fault)
}

func (g *Guard) noteUnreadable(path string, err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%s was deleted or moved while the member ran, so %w", path, ErrGone)
	}
	return g.note(err)
}

func (g *Guard) checkIfDue() error {
	g.mu.Lock()
	due, err := time.Since(g.checked) >= checkPeriod, g.err
	g.mu.Unlock()
	if due {
		return g.Check()
	}
	return err
}

type guardedFile struct {
	File
	guard  *Guard
	path   string
	opened fs.FileInfo

	mu      sync.Mutex
	closed  bool
	size    int64
	written bool // by us, since the last check
	syncs   int  // under way
	failed  bool // a sync has, so the system may have dropped our writes
	sample  sample
	found   [BlockSize]byte // for reading the sample back
}

// sample stands for the start of our latest write, which an older copy lacks.
type sample struct {
	offset, length int64
	checksum       uint32
}

func sampleOf(p []byte, offset int64) sample {
	p = p[:min(len(p), BlockSize)]
	return sample{offset, int64(len(p)), Checksum(0, p)}
}

// check compares the file at our path with ours. The caller holds mu.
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
	if f.failed || f.syncs > 0 {
		return nil // a sync that succeeds is followed by a check
	}
	if err := f.checkContent(size); err != nil {
		return err
	}
	f.written = false
	return nil
}

// checkContent finds a copy over the file, which keeps its identity and perhaps its size.
func (f *guardedFile) checkContent(size int64) error {
	n, err := f.ReadAt(f.found[:f.sample.length], f.sample.offset)
	if err != nil && !errors.Is(err, io.EOF) {
		return f.guard.note(err)
	}
	if size >= f.size && sampleOf(f.found[:n], f.sample.offset) == f.sample {
		return nil
	}
	// A full or failing disk can also lose a write that was not yet synced. The data is then
	// still good, and must not be marked as an old copy.
	if err := f.File.Sync(); err != nil {
		f.failed = true
		return f.guard.note(err)
	}
	return f.guard.noteReplaced(f.path)
}

// identifyByStat reports whether the file at a path is one that we opened, and its size.
func identifyByStat(path string, opened fs.FileInfo) (same bool, size int64, err error) {
	info, err := os.Stat(path)
	if err != nil {
		return false, 0, err
	}
	return os.SameFile(info, opened), info.Size(), nil
}

// beginChange checks the file before our own change hides another program's.
func (f *guardedFile) beginChange() (err error) {
	if !f.written {
		err = f.check()
	}
	f.written = true
	return err
}

var zeros [BlockSize]byte

func (f *guardedFile) WriteAt(p []byte, offset int64) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.beginChange(); err != nil {
		return 0, err
	}
	n, err := f.File.WriteAt(p, offset)
	if err != nil {
		f.sample = sample{} // nobody knows how much was written
		return n, err
	}
	f.size = max(f.size, offset+int64(n))
	// Zeros beyond the sample only reserve room, and an older copy may have them too.
	if start := p[:min(n, BlockSize)]; offset < f.sample.offset+f.sample.length || !bytes.Equal(start, zeros[:len(start)]) {
		f.sample = sampleOf(start, offset)
	}
	return n, nil
}

func (f *guardedFile) Truncate(size int64) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.beginChange(); err != nil {
		return err
	}
	if f.size = min(f.size, size); size < f.sample.offset+f.sample.length {
		f.sample = sample{}
	}
	return f.File.Truncate(size)
}

func (f *guardedFile) Sync() error {
	f.mu.Lock()
	f.syncs++
	f.mu.Unlock()
	err := f.File.Sync()
	f.mu.Lock()
	if f.syncs--; err != nil {
		f.failed = true
	} else {
		err = f.check()
	}
	f.mu.Unlock()
	if err != nil {
		return err
	}
	return f.guard.checkIfDue()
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
