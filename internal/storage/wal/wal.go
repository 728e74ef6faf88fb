// Package wal is a write-ahead log: what it has committed survives any crash,
// and damage to that is refused, never skipped. docs/storage.md has the format.
//
// A member keeps its vote log and its deadlines in these. The ordered log is not one of
// them, and this package never speaks of it.
package wal

import (
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// Limits on a log. Breaking one is an error that changes nothing.
const (
	MaxRecord = 4 << 20
	MaxSize   = 1 << 30
)

const (
	// A file grows by its own size, within these bounds: few commits wait for
	// growth, and none waits long.
	minGrowth = 64 << 10
	maxGrowth = 1 << 20

	maxKeptBuffer = 1 << 20
)

// Log is an open log. It is safe for concurrent use, but nothing here keeps two
// Logs from opening one folder.
type Log struct {
	fs   disk.FS
	dir  string
	size atomic.Int64 // where the next commit goes

	mu         sync.Mutex
	file, mark disk.File
	generation uint64
	stamp      uint64
	capacity   int64 // the file is written and synced up to here
	buffer     []byte
	err        error
}

// Create makes an empty log, and its folder if need be. If there is a log
// already, the error is fs.ErrExist.
func Create(fsys disk.FS, dir string) error {
	if err := disk.MkdirAll(fsys, dir); err != nil {
		return err
	}
	found, err := generations(fsys, dir)
	if err != nil {
		return err
	}
	if len(found) > 0 {
		return &fs.PathError{Op: "create a log in", Path: dir, Err: fs.ErrExist}
	}
	l := &Log{fs: fsys, dir: dir}
	if err := l.start(nil, nil); err != nil {
		return err
	}
	return l.Close()
}

// Open passes every record to replay, oldest first, and returns the log. The
// records are durable by then, and replay may keep them. A log that is missing
// or damaged is refused with disk.ErrDamaged, and left as it is.
func Open(fsys disk.FS, dir string, replay func(record []byte) error) (*Log, error) {
	found, err := generations(fsys, dir)
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, disk.AdviseRejoin(disk.Damaged(dir, "its %s* file is missing", logPrefix))
	}
	l := &Log{fs: fsys, dir: dir, generation: found[len(found)-1]}
	records, err := l.load()
	if err != nil {
		return nil, disk.AdviseRejoin(err)
	}
	// Writing everything afresh makes durable what a failed sync left only in the
	// page cache. The new stamp also disowns the remains of an unfinished write.
	if err := l.start(records, found); err != nil {
		return nil, err
	}
	for _, record := range records {
		if err := replay(record); err != nil {
			_ = l.Close() // all is durable already
			return nil, fmt.Errorf("replay %s: %w", l.path(l.generation), err)
		}
	}
	return l, nil
}

// start begins a generation after those found, and closes the log if it cannot.
func (l *Log) start(records [][]byte, found []uint64) (err error) {
	if l.mark, err = l.fs.Create(l.markPath()); err != nil {
		return err
	}
	if len(found) == 0 {
		err = l.mark.Sync() // lest the mark of a deleted log come back
	} else {
		err = l.fs.SyncDir(l.dir) // the last process may have died after a rename
	}
	if err == nil {
		err = l.rewrite(records, found...)
	}
	if err != nil {
		l.err = err
		_ = l.Close()
	}
	return err
}

// Commit appends the records and returns once they are durable. A crash keeps
// all of them or none. After a disk error every call fails, until the log is
// opened again.
func (l *Log) Commit(records [][]byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil || len(records) == 0 {
		return l.err
	}
	offset := l.size.Load()
	size, err := commitSize(records, offset)
	if err != nil {
		return err
	}
	if l.err = l.reserve(offset + size); l.err != nil {
		return l.err
	}
	commit := l.zeroedBuffer(int(size))
	encodeCommit(commit, records, l.stamp, offset)
	if l.err = writeAndSync(l.file, commit, offset); l.err != nil {
		return l.err
	}
	l.err = l.synced(offset + size)
	return l.err
}

// reserve makes the file longer than end. It writes zeros, as space that is only
// allocated would cost a metadata update at each commit.
func (l *Log) reserve(end int64) error {
	if end < l.capacity {
		return nil
	}
	capacity := end + min(max(l.capacity, minGrowth), maxGrowth)
	if err := writeAndSync(l.file, make([]byte, capacity-l.capacity), l.capacity); err != nil {
		return err
	}
	l.capacity = capacity
	return nil
}

func (l *Log) zeroedBuffer(size int) []byte {
	if size > maxKeptBuffer {
		return make([]byte, size)
	}
	if size > len(l.buffer) {
		l.buffer = make([]byte, min(2*size, maxKeptBuffer))
	}
	clear(l.buffer[:size])
	return l.buffer[:size]
}

func writeAndSync(f disk.File, data []byte, offset int64) error {
	if _, err := f.WriteAt(data, offset); err != nil {
		return err
	}
	return f.Sync()
}

// Rewrite durably replaces all records with these. A crash keeps the old ones or
// the new.
func (l *Log) Rewrite(records [][]byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil {
		return l.err
	}
	return l.rewrite(records, l.generation)
}

func (l *Log) rewrite(records [][]byte, older ...uint64) error {
	size, err := commitSize(records, disk.BlockSize)
	if err != nil {
		return err
	}
	l.err = l.advance(records, size, older...)
	return l.err
}

// Size returns the bytes in use. Each commit takes a multiple of disk.BlockSize.
// It never waits for a commit.
func (l *Log) Size() int64 { return l.size.Load() }

// Close syncs the mark and closes the files. It does not repeat an earlier error.
func (l *Log) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	var err error
	if l.err == nil {
		err = l.mark.Sync()
		l.err = &fs.PathError{Op: "use the log in", Path: l.dir, Err: fs.ErrClosed}
	}
	return errors.Join(err, closeOnce(&l.file), closeOnce(&l.mark))
}

func closeOnce(f *disk.File) error {
	if *f == nil {
		return nil
	}
	err := (*f).Close()
	*f = nil
	return err
}
