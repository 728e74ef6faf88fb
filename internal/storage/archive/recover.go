package archive

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

func (a *Archive) recover(dir string) error {
	headName := filepath.Join(dir, headFileName)
	synced, err := a.openFiles(headName)
	if err != nil {
		return disk.AdviseRejoin(err)
	}
	// Only synced data is ever indexed, so the index is a second witness to a loss.
	m, usable := a.readManifest()
	end, err := a.recoverData(max(synced, m.covered.offset))
	if err != nil {
		return disk.AdviseRejoin(err)
	}
	if err := disk.MkdirAll(a.fs, a.indexDir); err != nil {
		return err
	}
	// The data is the truth, so whatever is wrong with the index, it is rebuilt.
	if !usable || m.covered.offset < a.origin.offset || a.openIndex(m) != nil {
		a.closeIndex()
		if err := a.resetIndex(); err != nil {
			return err
		}
	}
	if err := a.removeStrayRuns(); err != nil {
		return err
	}
	a.rolls = a.origin.trimmed()
	return a.replay(end)
}

func openRequired(fsys disk.FS, name string) (disk.File, error) {
	f, err := fsys.Open(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, disk.Damaged(name, "it is missing")
	}
	return f, err
}

// openFiles opens the head and the data, and returns how far the data was synced.
func (a *Archive) openFiles(headName string) (synced int64, err error) {
	if a.head, err = openRequired(a.fs, headName); err != nil {
		return 0, err
	}
	if a.data, err = openSegments(a.fs, filepath.Dir(headName)); err != nil {
		return 0, err
	}
	h, err := readHead(a.head, headName)
	if err != nil {
		return 0, err
	}
	if a.salt, err = readDataHeader(a.data, a.dataName); err != nil {
		return 0, err
	}
	if a.salt != h.salt {
		return 0, disk.Damaged(a.dataName, "it belongs to another archive than %s", headName)
	}
	if a.id, a.origin = h.id, h.origin; h.origin.trimmed() {
		err = a.data.openRest()
	}
	return h.synced, err
}

func readDataHeader(f io.ReaderAt, name string) (salt, error) {
	header := make([]byte, dataHeaderSize)
	if err := disk.ReadFull(f, name, header, 0); err != nil {
		return salt{}, err
	}
	body, err := dataFormat.Unseal(name, header)
	if err != nil {
		return salt{}, err
	}
	return salt(body), nil
}

// recoverData keeps the good records after the synced ones, durably, and cuts off
// the rest. It returns the data's length.
func (a *Archive) recoverData(synced int64) (int64, error) {
	size, err := a.data.reach(a.origin.offset)
	if err != nil {
		return 0, err
	}
	if size < synced {
		return 0, disk.Damaged(a.dataName, "it has %d bytes, and %d were synced", size, synced)
	}
	// A failed sync may have left these records only in the page cache, where no
	// later sync would find them. So they are written again.
	end, err := walkRecords(a.data, a.salt.seed(), synced, size, func(_ record, raw []byte, offset int64) error {
		a.buffer, a.appended.offset = append(a.buffer, raw...), offset+int64(len(raw))
		if len(a.buffer) >= bufferSize {
			a.writeBuffer()
		}
		return a.err
	})
	a.writeBuffer()
	if err == nil {
		err = a.err
	}
	if err == nil {
		err = a.seal(end)
	}
	return end, err
}

func (a *Archive) readManifest() (m manifest, usable bool) {
	file, err := disk.ReadFile(a.fs, a.manifestPath(), maxManifestSize)
	if err == nil {
		m, err = decodeManifest(a.manifestPath(), file)
	}
	if err != nil || m.salt != a.salt {
		return manifest{}, false
	}
	return m, true
}

func (a *Archive) streamPath(s int) string {
	return filepath.Join(a.indexDir, fmt.Sprintf("stream-%d", s))
}

func (a *Archive) openIndex(m manifest) error {
	for s := range a.streams {
		f, err := a.fs.Open(a.streamPath(s))
		if err != nil {
			return err
		}
		a.streams[s] = streamFile{a.streamPath(s), f}
		if length := m.covered.lengths[s]; length > 0 && !a.origin.trimmed() {
			if _, err := a.streams[s].read(length-1, 1); err != nil {
				return err
			}
		}
	}
	for _, info := range m.runs {
		r, err := openRun(a.fs, filepath.Join(a.indexDir, info.fileName()), info)
		if err != nil {
			return err
		}
		a.runs = append(a.runs, r)
	}
	a.covered = m.covered
	return a.holdFilters(a.runs)
}

func (a *Archive) resetIndex() error {
	a.covered = a.origin.extent
	if err := a.discardManifest(); err != nil {
		return err
	}
	for s := range a.streams {
		f, err := a.fs.Create(a.streamPath(s))
		if err != nil {
			return err
		}
		a.streams[s] = streamFile{a.streamPath(s), f}
	}
	return nil
}

// removeStrayRuns deletes what an interrupted flush or merge left.
func (a *Archive) removeStrayRuns() error {
	// The manifest that disowns them must be durable first.
	if err := a.fs.SyncDir(a.indexDir); err != nil {
		return err
	}
	names, err := a.fs.List(a.indexDir)
	if err != nil {
		return err
	}
	for _, name := range names {
		if strings.HasPrefix(name, runPrefix) && !slices.ContainsFunc(a.runs, func(r *run) bool { return r.fileName() == name }) {
			if err := a.fs.Remove(filepath.Join(a.indexDir, name)); err != nil {
				return err
			}
		}
	}
	return nil
}

// replay indexes the data from where the index stops, up to end.
func (a *Archive) replay(end int64) error {
	a.appended, a.synced = a.covered, a.covered
	a.active, a.previous = newTable(a.covered, 0), newTable(a.covered, 0)
	reached, err := walkRecords(a.data, a.salt.seed(), a.covered.offset, end, func(r record, raw []byte, offset int64) error {
		a.mu.Lock()
		defer a.mu.Unlock()
		if !a.makeRoom() {
			return a.err
		}
		if !r.isBlob {
			if r.number != a.appended.lengths[r.stream] {
				return disk.AdviseRejoin(badRecord(a.dataName, offset))
			}
			a.active.add(r.stream, item{digestOf(&a.salt, r.key), r.tag, positionOf(offset, len(raw))})
			a.appended.lengths[r.stream]++
		}
		a.appended.offset += int64(len(raw))
		a.synced = a.appended
		return nil
	})
	if err != nil {
		return err
	}
	if reached != end {
		return disk.AdviseRejoin(badRecord(a.dataName, reached))
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.startWork()
	return nil
}
