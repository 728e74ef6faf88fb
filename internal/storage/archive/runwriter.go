package archive

import (
	"errors"
	"path/filepath"
	"sync/atomic"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

const (
	runBufferSize = 128 << 10

	// runSyncInterval keeps a long merge from piling up unwritten data, which
	// the vote log's syncs would queue behind.
	runSyncInterval = 4 << 20
)

var errStopped = errors.New("the archive has stopped")

// runWriter writes items, given in order, as a run. It uses constant memory.
type runWriter struct {
	run           *run
	filter, pages section
	unsynced      int
	stop          *atomic.Bool
}

// section is a row of equal units in a run, written from first to last.
type section struct {
	unitSize int
	offset   int64  // of the buffer
	buffer   []byte // ends with the current unit
	current  int64
}

// newSection takes no more memory than a small run needs.
func newSection(unitSize int, offset, units int64) section {
	return section{unitSize: unitSize, offset: offset, buffer: make([]byte, unitSize, min(units*int64(unitSize), runBufferSize))}
}

func (s *section) unit() []byte { return s.buffer[len(s.buffer)-s.unitSize:] }

// writeRun makes a durable run of at most keys items, which fill must add. It
// gives up with errStopped once stop is set.
func writeRun(fsys disk.FS, dir string, level, keys int64, stop *atomic.Bool, fill func(*runWriter) error) (*run, error) {
	r := &run{runInfo: runInfo{id: disk.RandomID(fsys), level: level, keys: keys}}
	r.name = filepath.Join(dir, r.fileName())
	var err error
	if r.file, err = fsys.Create(r.name); err != nil {
		return nil, err
	}
	w := &runWriter{run: r, filter: newSection(filterBlockSize, 0, r.filterBlocks()), pages: newSection(pageSize, r.filterSize(), r.homePages()), stop: stop}
	if err = fill(w); err == nil {
		err = w.finish()
	}
	if err == nil {
		err = fsys.SyncDir(dir)
	}
	if err != nil {
		r.file.Close()
		_ = fsys.Remove(r.name) // or else the next Open does
		return nil, err
	}
	return r, nil
}

func (w *runWriter) add(it item) error {
	page := it.digest.bucket(w.run.homePages())
	if pageCount(w.pages.unit()) == pageCapacity {
		page = max(page, w.pages.current+1)
	}
	if err := w.seek(&w.pages, page); err != nil {
		return err
	}
	if err := w.seek(&w.filter, it.digest.bucket(w.run.filterBlocks())); err != nil {
		return err
	}
	pageAdd(w.pages.unit(), it)
	filterAdd(w.filter.unit(), it.digest)
	return nil
}

// seek moves a section forward to a unit, unless it is beyond it already.
func (w *runWriter) seek(s *section, unit int64) error {
	for ; s.current < unit; s.current++ {
		if len(s.buffer) == cap(s.buffer) {
			if err := w.flush(s); err != nil {
				return err
			}
		}
		s.buffer = s.buffer[:len(s.buffer)+s.unitSize]
		clear(s.unit())
	}
	return nil
}

func (w *runWriter) flush(s *section) error {
	if w.stop.Load() {
		return errStopped
	}
	for at := 0; at < len(s.buffer); at += s.unitSize {
		unit := s.buffer[at:][:s.unitSize]
		order.PutUint32(unit[s.unitSize-checksumSize:], w.run.checksum(unit, s.offset+int64(at)))
	}
	n, err := w.run.file.WriteAt(s.buffer, s.offset)
	if err != nil {
		return err
	}
	s.offset, s.buffer = s.offset+int64(n), s.buffer[:0]
	if w.unsynced += n; w.unsynced < runSyncInterval {
		return nil
	}
	w.unsynced = 0
	return w.run.file.Sync()
}

func (w *runWriter) finish() error {
	if err := w.seek(&w.filter, w.run.filterBlocks()-1); err != nil {
		return err
	}
	if err := w.flush(&w.filter); err != nil {
		return err
	}
	if err := w.flush(&w.pages); err != nil {
		return err
	}
	w.run.pages = w.pages.current + 1
	return w.run.file.Sync()
}

func (w *runWriter) addTable(t *table) error {
	for _, i := range t.sorted() {
		if err := w.add(t.items[i]); err != nil {
			return err
		}
	}
	return nil
}

// addRuns merges runs, given oldest first. The newest item for a key wins, unless it
// lies before an offset.
func (w *runWriter) addRuns(runs []*run, from int64) error {
	cursors := make([]cursor, len(runs))
	for i, r := range runs {
		cursors[i] = cursor{run: r, buffer: make([]byte, min(r.pages*pageSize, runBufferSize))}
		if err := cursors[i].advance(); err != nil {
			return err
		}
	}
	var last digest
	for first := true; ; first = false {
		var least *cursor
		for i := range cursors {
			if c := &cursors[i]; !c.done && (least == nil || !least.item.digest.less(c.item.digest)) {
				least = c
			}
		}
		if least == nil {
			return nil
		}
		isNewest := first || least.item.digest != last
		if last = least.item.digest; isNewest && least.item.at.offset() >= from {
			if err := w.add(least.item); err != nil {
				return err
			}
		}
		if err := least.advance(); err != nil {
			return err
		}
	}
}
