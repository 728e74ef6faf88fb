package disk

import (
	"errors"
	"fmt"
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
	f.latest = sampleOf(f.found[:n], 0)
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
