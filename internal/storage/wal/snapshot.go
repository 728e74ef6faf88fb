package wal

import (
	"errors"
	"io"
	"io/fs"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// snapshotTries bounds how often Snapshot starts again because the log moved on.
const snapshotTries = 20

// Snapshot returns the records that a log on the real file system held at some
// moment during the call. Another process may be using the log. It changes nothing.
func Snapshot(dir string) (records [][]byte, err error) {
	for range snapshotTries {
		// A generation that is retired or overwritten meanwhile looks like either.
		if records, err = snapshotOnce(dir); !errors.Is(err, disk.ErrDamaged) && !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	return records, err
}

func snapshotOnce(dir string) ([][]byte, error) {
	l := &Log{fs: disk.ReadOnly, dir: dir}
	synced, err := l.readMark()
	if err != nil {
		return nil, err
	}
	found, err := generations(l.fs, dir)
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, disk.Damaged(dir, "its %s* file is missing", logPrefix)
	}
	generation := found[len(found)-1]
	name := l.path(generation)
	f, err := l.fs.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	file, err := io.ReadAll(io.NewSectionReader(f, 0, MaxSize+2*maxGrowth))
	if err != nil {
		return nil, err
	}
	records, end, err := decodePrefix(name, file, generation)
	if err == nil && (end == disk.BlockSize || synced.after(mark{generation, end})) {
		return nil, disk.Damaged(name, "it can be read only up to byte %d", end)
	}
	return records, err
}

// decodePrefix is decodeFile for a file that was read while it was being written.
// Whatever follows the first unfinished commit then proves nothing.
func decodePrefix(name string, file []byte, wantGeneration uint64) (records [][]byte, end int64, err error) {
	s, err := newScanner(name, file, wantGeneration)
	if err != nil {
		return nil, 0, err
	}
	start := int64(sectorsPerBlock)
	for start < s.sectors {
		content, finished := s.commit(start)
		if !finished {
			break
		}
		var ok bool
		if records, ok = appendRecords(records, content); !ok {
			return nil, 0, s.badCommit(start)
		}
		start += int64(len(content) / contentSize)
	}
	return records, start * sectorSize, nil
}

// CreateWith is Create for a log that starts with some records.
func CreateWith(fsys disk.FS, dir string, records [][]byte) error {
	if err := Create(fsys, dir); err != nil {
		return err
	}
	l, err := Open(fsys, dir, func([]byte) error { return nil })
	if err != nil {
		return err
	}
	return errors.Join(l.Rewrite(records), l.Close())
}
