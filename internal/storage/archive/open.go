package archive

import (
	"errors"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

const (
	dataFileName = "data"
	headFileName = "head"
	indexDirName = "index"
	manifestName = "manifest"
	runPrefix    = "run-"

	dataHeaderSize = disk.SealOverhead + saltSize
)

var dataFormat = disk.Format{Magic: "VRDCTARC", Version: 1}

// Create makes an empty archive, and its folder if need be. If there is one
// already, even a damaged one, the error is fs.ErrExist.
func Create(fsys disk.FS, dir string) error { return create(fsys, dir, untrimmed) }

// create makes an archive whose records will begin at an origin.
func create(fsys disk.FS, dir string, o origin) error {
	if err := disk.MkdirAll(fsys, dir); err != nil {
		return err
	}
	names, err := fsys.List(dir)
	if err != nil {
		return err
	}
	// The index's folder comes with the first Open, and the data file comes last
	// here, so a Create that was cut short can be repeated.
	if slices.Contains(names, dataFileName) || slices.Contains(names, indexDirName) {
		return &fs.PathError{Op: "create an archive in", Path: dir, Err: fs.ErrExist}
	}
	if o.trimmed() {
		o.whole = o.offset
		if err := disk.WriteFile(fsys, segmentName(dir, o.offset), nil); err != nil {
			return err
		}
	}
	h := head{id: disk.RandomID(fsys), synced: o.offset, origin: o}
	disk.FillRandom(fsys, h.salt[:])
	if err := disk.WriteFile(fsys, filepath.Join(dir, headFileName), h.encode()); err != nil {
		return err
	}
	return disk.WriteFile(fsys, filepath.Join(dir, dataFileName), dataFormat.Seal(h.salt[:]))
}

// RenewID gives a closed archive a new ID, which voids the cursors that others
// hold into it. Its content stays.
func RenewID(fsys disk.FS, dir string) error {
	return changeHead(fsys, dir, func(h *head) { h.id = disk.RandomID(fsys) })
}

func changeHead(fsys disk.FS, dir string, change func(*head)) error {
	name := filepath.Join(dir, headFileName)
	h, err := loadHead(fsys, name)
	if err != nil {
		return err
	}
	change(&h)
	return disk.WriteFile(fsys, name, h.encode())
}

// Open recovers an archive. All that it then holds is durable. One that has lost
// synced data is refused with disk.ErrDamaged. Open reads only the data that the
// index does not cover: damage elsewhere is found when that part is read.
func Open(fsys disk.FS, dir string) (*Archive, error) { return open(fsys, dir, defaultTuning) }

// OpenInline is Open for an archive that starts no goroutine: an append does the
// index's work itself. That makes a simulated run repeatable. If tableEntries is
// above zero, the index goes to disk that often, and segments are as small.
func OpenInline(fsys disk.FS, dir string, tableEntries int) (*Archive, error) {
	t := defaultTuning
	if t.inline = true; tableEntries > 0 {
		t.tableEntries, t.segmentBytes = tableEntries, 64*int64(tableEntries)
	}
	return open(fsys, dir, t)
}

func open(fsys disk.FS, dir string, t tuning) (*Archive, error) {
	a := &Archive{fs: fsys, dataName: filepath.Join(dir, dataFileName), indexDir: filepath.Join(dir, indexDirName), tuning: t}
	a.workDone.L = &a.mu
	if err := a.recover(dir); err != nil {
		_ = a.fail(err)
		_ = a.Close()
		return nil, err
	}
	return a, nil
}

// Close syncs, ends background work and closes the files. It returns the error
// that stopped the archive, if one did.
func (a *Archive) Close() error {
	a.stop.Store(true)
	_ = a.Sync() // its error sticks
	a.mu.Lock()
	for a.flushing || a.merging {
		a.workDone.Wait()
	}
	a.mu.Unlock()

	a.syncMu.Lock()
	defer a.syncMu.Unlock()
	a.mu.Lock()
	defer a.mu.Unlock()
	err := a.err
	if errors.Is(err, fs.ErrClosed) {
		return nil
	}
	a.err = &fs.PathError{Op: "use", Path: a.dataName, Err: fs.ErrClosed}
	a.workDone.Broadcast()
	if err == nil {
		err = a.seal(a.synced.offset)
	}
	a.closeIndex()
	return errors.Join(err, a.closeFiles())
}

func (a *Archive) closeFiles() (err error) {
	if a.data != nil {
		err = a.data.Close()
	}
	if a.head != nil {
		err = errors.Join(err, a.head.Close())
	}
	return err
}

func (a *Archive) closeIndex() {
	for _, s := range a.streams {
		if s.file != nil {
			s.file.Close()
		}
	}
	for _, r := range a.runs {
		r.file.Close()
	}
	a.runs = nil
}
