package wal

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// The folder holds the log, named for its generation, and a spare file whose
// space the next generation takes over. Which file is the log follows from the
// names alone, so no damage inside a file can bring an older generation back.
const (
	logPrefix = "log-"
	spareName = "spare"

	// maxSpare is the size above which a spare gives unneeded space back.
	maxSpare = 32 << 20
)

func logName(generation uint64) string { return fmt.Sprintf("%s%010d", logPrefix, generation) }

func (l *Log) path(generation uint64) string { return filepath.Join(l.dir, logName(generation)) }

// generations lists the logs in a folder, oldest first. There are two after a
// crash in a rewrite.
func generations(fsys disk.FS, dir string) ([]uint64, error) {
	names, err := fsys.List(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var found []uint64
	for _, name := range names {
		generation, err := strconv.ParseUint(strings.TrimPrefix(name, logPrefix), 10, 63)
		if err == nil && name == logName(generation) {
			found = append(found, generation)
		}
	}
	slices.Sort(found)
	return found, nil
}

// load reads the records of the current generation.
func (l *Log) load() ([][]byte, error) {
	name := l.path(l.generation)
	f, err := l.fs.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	size, err := f.Size()
	if err != nil {
		return nil, err
	}
	if size > MaxSize+2*maxGrowth {
		return nil, disk.Damaged(name, "its %d bytes are more than a log can have", size)
	}
	file := make([]byte, wholeBlocks(size))
	if err := disk.ReadFull(f, name, file, 0); err != nil {
		return nil, err
	}
	records, finished, err := decodeFile(name, file, l.generation)
	if err != nil {
		return nil, err
	}
	synced, err := l.readMark()
	if synced.after(mark{l.generation, finished}) {
		return nil, disk.Damaged(name, "it can be read up to byte %d, and %s was synced up to byte %d", finished, logName(synced.generation), synced.size)
	}
	return records, err
}

// advance starts the next generation with these records, and retires the older
// ones. size is the records' commitSize.
func (l *Log) advance(records [][]byte, size int64, older ...uint64) error {
	if err := closeOnce(&l.file); err != nil {
		return err
	}
	l.generation++
	l.stamp = disk.RandomID(l.fs)
	spare := filepath.Join(l.dir, spareName)
	if err := l.fillSpare(spare, records, size); err != nil {
		return err
	}
	if err := l.rename(spare, l.path(l.generation)); err != nil {
		return err
	}
	for _, generation := range older {
		if err := l.rename(l.path(generation), spare); err != nil {
			return err
		}
	}
	var err error
	if l.file, err = l.fs.Open(l.path(l.generation)); err != nil {
		return err
	}
	return l.synced(disk.BlockSize + size)
}

func (l *Log) rename(from, to string) error {
	if err := l.fs.Rename(from, to); err != nil {
		return err
	}
	return l.fs.SyncDir(l.dir)
}

// fillSpare durably writes a header and a first commit over the spare file.
func (l *Log) fillSpare(spare string, records [][]byte, size int64) (err error) {
	f, err := openOrCreate(l.fs, spare)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, f.Close()) }()
	if l.capacity, err = f.Size(); err != nil {
		return err
	}
	l.capacity = wholeBlocks(l.capacity)
	end := disk.BlockSize + size
	if keep := max(end, maxSpare); l.capacity > keep {
		l.capacity = keep
		if err := f.Truncate(keep); err != nil {
			return err
		}
	}
	length := end
	if end >= l.capacity {
		length = end + minGrowth
		l.capacity = length
	}
	image := make([]byte, length)
	copy(image, encodeHeader(l.generation, l.stamp))
	encodeCommit(image[disk.BlockSize:end], records, l.stamp, disk.BlockSize)
	return writeAndSync(f, image, 0)
}

func openOrCreate(fsys disk.FS, name string) (disk.File, error) {
	f, err := fsys.Open(name)
	if errors.Is(err, fs.ErrNotExist) {
		return fsys.Create(name)
	}
	return f, err
}

func wholeBlocks(size int64) int64 { return size - size%disk.BlockSize }
