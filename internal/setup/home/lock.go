package home

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

const (
	lockFile = "lock"
	// A process that was just killed, or one that only looks, lets go at once.
	lockPatience = 200 * time.Millisecond
	lockRetry    = 10 * time.Millisecond
)

// ErrInUse means that another process, or another part of this one, holds the
// data folder.
var ErrInUse = errors.New("in use")

// locks returns the lock file's lock first, which is the only one that earlier
// releases take. Someone may delete that file, or swap the whole data folder, so
// the two folders themselves are locked too. Windows cannot lock a folder, and
// does not let anyone delete an open file.
func (h *Home) locks() []*flock.Flock {
	var locks []*flock.Flock
	for _, path := range []string{filepath.Join(h.DataDir(), lockFile), h.DataDir(), h.Dir} {
		locks = append(locks, flock.New(path, flock.SetFlag(os.O_RDONLY)))
	}
	return locks
}

// Lock keeps every other user out of the data folder until release is called or
// the process ends, however it ends. It does not look at the data.
func (h *Home) Lock() (release func() error, err error) {
	locks := h.locks()
	release = func() (err error) {
		for _, lock := range locks {
			err = errors.Join(err, lock.Unlock())
		}
		return err
	}
	// The file comes last, so that a process which is kept out leaves none behind.
	for _, folder := range locks[1:] {
		// Some file systems cannot lock a folder. The lock file then stands alone.
		if locked, err := tryPatiently(folder); err == nil && !locked {
			return nil, errors.Join(h.inUse(), release())
		}
	}
	locked := false
	if err = createIfMissing(locks[0].Path()); err == nil {
		locked, err = tryPatiently(locks[0])
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = h.lost("is missing")
	case err != nil:
		err = fmt.Errorf("locking the data folder %s: %w", h.DataDir(), err)
	case !locked:
		err = h.inUse()
	default:
		return release, nil
	}
	return nil, errors.Join(err, release())
}

func (h *Home) inUse() error {
	return fmt.Errorf("the data folder %s is %w: this member is already running, so stop it first", h.DataDir(), ErrInUse)
}

func createIfMissing(path string) error {
	if exists(path) {
		return nil
	}
	f, err := disk.OS.Create(path)
	if err != nil {
		return err
	}
	return f.Close()
}

func tryPatiently(lock *flock.Flock) (locked bool, err error) {
	locked, err = lock.TryLock()
	for waited := time.Duration(0); !locked && err == nil && waited < lockPatience; waited += lockRetry {
		time.Sleep(lockRetry)
		locked, err = lock.TryLock()
	}
	return locked, err
}

// InUse reports whether somebody holds the Lock. It changes nothing.
func (h *Home) InUse() bool {
	for _, lock := range h.locks() {
		locked, err := lock.TryRLock()
		_ = lock.Close() // it held nothing that could be lost
		if err == nil && !locked {
			return true
		}
	}
	return false
}
