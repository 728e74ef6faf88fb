// Package cursors keeps a reader from going on with a feed cursor from before its
// member rejoined. The member has since learned its decisions again, in another
// order, so that cursor would skip some.
//
// Each rejoin starts the cursors at a higher number than any given out before,
// which exposes the old ones. That does not help a reader that counts decisions
// from 0. Its cursors are refused until such a reader has started again from 0.
package cursors

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"sync"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// File is in the data folder of a member that has rejoined.
const File = "cursors"

const (
	bodySize = 8 + 1
	// leastStep is more decisions than a member holds. It keeps the cursors rising
	// when the clock has been set back.
	leastStep = 1 << 40
)

var format = disk.Format{Magic: "VRDCTCUR", Version: 1}

// Style is how a reader comes by its next cursor.
type Style int

const (
	// Opaque readers send back a cursor that they were given.
	Opaque Style = iota
	// Counted readers add the number of decisions that they got to their last cursor.
	Counted
)

// Guard checks one member's cursors. The zero Guard suits a member that has never
// rejoined. It is safe for concurrent use.
type Guard struct {
	fsys  disk.FS
	path  string
	start uint64 // the opaque cursor before the first decision

	mu        sync.Mutex
	recounted bool // a counting reader has started from 0 since the rejoin
}

// Renew durably ends every cursor that the member with this data folder has given
// out. The member must not be running.
func Renew(fsys disk.FS, data string) error {
	former, err := Open(fsys, data)
	if errors.Is(err, disk.ErrDamaged) {
		former = new(Guard)
	} else if err != nil {
		return err
	}
	// The clock stands in for the lost cursors, which never grew by one a
	// microsecond. Nanoseconds would not fit the numbers of JavaScript.
	start := max(uint64(max(0, time.Now().UnixMicro())), former.start+leastStep)
	return write(fsys, filepath.Join(data, File), start, false)
}

// Open returns the guard of the member with this data folder.
func Open(fsys disk.FS, data string) (*Guard, error) {
	g := &Guard{fsys: fsys, path: filepath.Join(data, File)}
	sealed, err := disk.ReadFile(fsys, g.path, 1<<10)
	if errors.Is(err, fs.ErrNotExist) {
		return g, nil
	}
	var body []byte
	if err == nil {
		body, err = format.Unseal(g.path, sealed)
	}
	if err == nil && len(body) != bodySize {
		err = disk.Damaged(g.path, "it holds %d bytes, not %d", len(body), bodySize)
	}
	if err != nil {
		return nil, disk.AdviseRejoin(err)
	}
	g.start, g.recounted = binary.BigEndian.Uint64(body), body[8] != 0
	return g, nil
}

func write(fsys disk.FS, path string, start uint64, recounted bool) error {
	body := append(binary.BigEndian.AppendUint64(nil, start), 0)
	if recounted {
		body[8] = 1
	}
	return disk.WriteFile(fsys, path, format.Seal(body))
}

// Resolve returns how many decisions a cursor skips, and the cursor from which the
// reader's next ones count. A cursor from before a rejoin is [api.ErrInvalid].
func (g *Guard) Resolve(after uint64, style Style) (skip, cursor uint64, err error) {
	switch {
	case after >= g.start:
		return after - g.start, after, nil
	case style == Opaque && after == 0:
		return 0, g.start, nil
	case style == Opaque:
		return 0, 0, stale(after)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.recounted && after == 0 {
		if err := write(g.fsys, g.path, g.start, true); err != nil {
			return 0, 0, err
		}
		g.recounted = true
	}
	if !g.recounted || after >= leastStep {
		return 0, 0, stale(after)
	}
	return after, after, nil
}

func stale(cursor uint64) error {
	return fmt.Errorf("%w: the cursor %d is from before this member rejoined, and would skip decisions: start again from 0", api.ErrInvalid, cursor)
}
