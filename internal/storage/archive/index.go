package archive

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// tuning holds the index's limits. Tests shrink them.
type tuning struct {
	// A table goes to disk once it covers this many entries or bytes. That bounds
	// memory, and what Open must read.
	tableEntries int
	tableBytes   int64
	// filterMemory is spent on the newest runs' filters. The others are read from
	// their files, a block at a time.
	filterMemory int64
	// segmentBytes is the least size at which a trimmed archive goes on in a new file.
	segmentBytes int64
	// inline has the index's work done by the call that makes it due.
	inline bool
}

var defaultTuning = tuning{tableEntries: 1 << 16, tableBytes: 32 << 20, filterMemory: 16 << 20, segmentBytes: 4 << 20}

const (
	// mergeWidth runs of one level are merged into one of the next.
	mergeWidth = 4

	// While the disk lags, a table takes up to maxOverfill times its share before
	// appends wait, and maxRuns pile up before tables wait.
	maxOverfill = 4
	maxRuns     = 64
)

// find returns the newest item for a digest, unless it is trimmed. The caller holds mu.
func (a *Archive) find(d digest) (item, bool, error) {
	it, found, err := a.search(d)
	if found && it.at.offset() < a.origin.offset {
		return item{}, false, err
	}
	return it, found, err
}

func (a *Archive) search(d digest) (item, bool, error) {
	if a.err != nil {
		return item{}, false, a.err
	}
	if _, it := a.active.probe(d); it != nil {
		return *it, true, nil
	}
	// Each filter costs a cache miss. Touched in one tight loop, they overlap.
	for _, r := range a.runs {
		if r.filter != nil {
			a.scratch[0] |= r.filter[r.filterOffset(d)]
		}
	}
	if _, it := a.previous.probe(d); it != nil {
		return *it, true, nil
	}
	for _, r := range slices.Backward(a.runs) {
		if it, found, err := r.find(d, a.scratch[:]); found || err != nil {
			return it, found, err
		}
	}
	return item{}, false, nil
}

// activeHolds reports whether the active table has so many times its share.
func (a *Archive) activeHolds(shares int) bool {
	return a.active.entries >= shares*a.tuning.tableEntries ||
		a.appended.offset-a.active.start.offset >= int64(shares)*a.tuning.tableBytes
}

// makeRoom comes before each append, and reports whether the archive still works.
// The caller holds mu.
func (a *Archive) makeRoom() bool {
	if a.activeHolds(1) {
		a.startWork()
		for a.err == nil && a.activeHolds(maxOverfill) {
			a.workDone.Wait()
		}
	}
	return a.err == nil
}

// startWork starts what is due of one flush and one merge. They are apart so that
// a long merge holds up no table. The caller holds mu.
func (a *Archive) startWork() {
	if a.err != nil || a.stop.Load() {
		return
	}
	if !a.flushing && a.activeHolds(1) && (len(a.runs) < maxRuns || !a.merging) {
		full, end, listed := a.active, a.appended, !a.origin.trimmed()
		a.previous, a.active = full, newTable(end, min(full.entries, a.tuning.tableEntries))
		a.spawn(&a.flushing, func() error { return a.flush(full, end, listed) })
	}
	if a.merging || a.err != nil {
		return
	}
	inputs, rise := dueForMerge(a.runs), int64(1)
	if a.dueForPurge() {
		inputs, rise = a.runs, 0
	}
	if inputs != nil {
		level, keys, from := inputs[0].level+rise, min(keysOf(inputs), a.keptKeys()), a.origin.offset
		a.spawn(&a.merging, func() error { return a.merge(inputs, level, keys, from) })
	}
}

// spawn starts work. The caller holds mu.
func (a *Archive) spawn(running *bool, work func() error) {
	*running = true
	finish := func() {
		if err := work(); err != nil && !errors.Is(err, errStopped) {
			_ = a.fail(a.diagnose(err)) // later calls return it
		}
		a.mu.Lock()
		defer a.mu.Unlock()
		*running = false
		a.startWork()
		a.workDone.Broadcast()
	}
	if !a.tuning.inline {
		go finish()
		return
	}
	a.mu.Unlock()
	defer a.mu.Lock()
	finish()
}

// dueForMerge returns the oldest runs of the lowest level that has enough. So
// levels never rise from the oldest run to the newest.
func dueForMerge(runs []*run) (due []*run) {
	for i, r := range runs {
		startsLevel := i == 0 || runs[i-1].level != r.level
		if end := i + mergeWidth; startsLevel && end <= len(runs) && runs[end-1].level == r.level {
			due = runs[i:end]
		}
	}
	return due
}

// flush moves a full table, which ends at end, to disk. Only Scan needs its entries listed.
func (a *Archive) flush(t *table, end extent, listed bool) error {
	// The index must never point at data that a crash could take away.
	if err := a.Sync(); err != nil {
		return err
	}
	for s := 0; s < Streams && listed; s++ {
		if err := a.streams[s].write(t.start.lengths[s], t.positions[s]); err != nil {
			return err
		}
	}
	var added []*run
	if len(t.items) > 0 {
		r, err := writeRun(a.fs, a.indexDir, 0, int64(len(t.items)), &a.stop, func(w *runWriter) error { return w.addTable(t) })
		if err != nil {
			return err
		}
		added = append(added, r)
	}
	return a.install(func() { a.runs, a.covered = slices.Concat(a.runs, added), end })
}

// merge leaves out the items before an offset.
func (a *Archive) merge(inputs []*run, level, keys, from int64) error {
	merged, err := writeRun(a.fs, a.indexDir, level, keys, &a.stop, func(w *runWriter) error { return w.addRuns(inputs, from) })
	if err != nil {
		return err
	}
	err = a.install(func() {
		i := slices.Index(a.runs, inputs[0])
		a.runs = slices.Concat(a.runs[:i], []*run{merged}, a.runs[i+len(inputs):])
	})
	for _, r := range inputs {
		r.file.Close()
		if err == nil {
			err = a.fs.Remove(r.name)
		}
	}
	return err
}

// install changes the runs, under mu, and then records them in the manifest.
func (a *Archive) install(change func()) error {
	a.manifestMu.Lock()
	defer a.manifestMu.Unlock()
	a.mu.Lock()
	change()
	runs, m, err := a.runs, manifest{salt: a.salt, covered: a.covered}, a.err
	a.mu.Unlock()
	if err != nil {
		return err
	}
	if err := a.holdFilters(runs); err != nil {
		return err
	}
	for _, r := range runs {
		m.runs = append(m.runs, r.runInfo)
	}
	return disk.WriteFile(a.fs, a.manifestPath(), m.encode())
}

// holdFilters keeps in memory the filters that fit, newest first: those are the
// smallest, and each saves one read in a lookup. The caller holds manifestMu.
func (a *Archive) holdFilters(runs []*run) (err error) {
	room := a.tuning.filterMemory
	for _, r := range slices.Backward(runs) {
		filter := r.filter
		if room -= r.filterSize(); room < 0 {
			filter = nil
		} else if filter == nil {
			if filter, err = r.readFilter(); err != nil {
				return err
			}
		}
		a.mu.Lock()
		r.filter = filter
		a.mu.Unlock()
	}
	return nil
}

func (a *Archive) manifestPath() string { return filepath.Join(a.indexDir, manifestName) }

// diagnose returns the error to report for a failed read. Damage stops the
// archive and discards the index. So the next Open reads all of the data file,
// and either mends the index or refuses. The caller holds no lock.
func (a *Archive) diagnose(err error) error {
	if !errors.Is(err, disk.ErrDamaged) {
		return err
	}
	a.manifestMu.Lock()
	defer a.manifestMu.Unlock()
	if first := a.failure(); errors.Is(first, disk.ErrDamaged) || errors.Is(first, fs.ErrClosed) {
		return first
	}
	err = fmt.Errorf("%w; restart the member, which rebuilds the index or says to run `verdict rejoin`", err)
	// The mark is synced first, as it will be the only proof of what was synced.
	return a.fail(errors.Join(err, a.head.Sync(), a.discardManifest()))
}

func (a *Archive) discardManifest() error {
	if err := a.fs.Remove(a.manifestPath()); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return a.fs.SyncDir(a.indexDir)
}
