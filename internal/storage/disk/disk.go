// Package disk is the narrow view of a file system that the stores use, so that
// tests can put a failing one in its place.
package disk

import (
	"errors"
	"io"
	"io/fs"
	"path/filepath"
)

// BlockSize is the largest common physical sector.
const BlockSize = 4096

// FS is a file system. A change to a folder is durable only after SyncDir, and
// a change to a file only after its Sync. New files and folders are private to
// whoever uses the folder that they are in.
type FS interface {
	// Create makes an empty file for reading and writing, or empties one.
	Create(name string) (File, error)
	// Open opens an existing file for reading and writing.
	Open(name string) (File, error)
	// Rename atomically replaces to. Neither file may be open.
	Rename(from, to string) error
	Remove(name string) error
	Mkdir(dir string) error
	// List returns the names in a folder, sorted.
	List(dir string) ([]string, error)
	SyncDir(dir string) error
}

// File is an open file. It is safe for concurrent use.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Size() (int64, error)
	Truncate(size int64) error
	// Sync makes the content and the size durable. After a failure, reads may
	// show data that will never reach the disk, even if a later Sync succeeds.
	Sync() error
}

// MkdirAll durably makes a folder and its missing parents.
func MkdirAll(fsys FS, dir string) error {
	dir = filepath.Clean(dir)
	parent := filepath.Dir(dir)
	if parent == dir {
		return nil
	}
	err := fsys.Mkdir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		if err = MkdirAll(fsys, parent); err == nil {
			err = fsys.Mkdir(dir)
		}
	}
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return fsys.SyncDir(parent)
}

// WriteFile durably replaces a file: a crash leaves the old content or the new.
// It may also leave name + ".tmp", which the next call overwrites.
func WriteFile(fsys FS, name string, data []byte) error {
	temporary := name + ".tmp"
	f, err := fsys.Create(temporary)
	if err != nil {
		return err
	}
	if _, err = f.WriteAt(data, 0); err == nil {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = fsys.Rename(temporary, name)
	}
	if err != nil {
		_ = fsys.Remove(temporary) // only to give the room back
		return err
	}
	return fsys.SyncDir(filepath.Dir(name))
}

// ReadFile returns a file's content. A file of over limit bytes is damaged.
func ReadFile(fsys FS, name string, limit int64) ([]byte, error) {
	f, err := fsys.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	size, err := f.Size()
	if err != nil {
		return nil, err
	}
	if size > limit {
		return nil, Damaged(name, "it has %d bytes, and the limit is %d", size, limit)
	}
	data := make([]byte, size)
	if err := ReadFull(f, name, data, 0); err != nil {
		return nil, err
	}
	return data, nil
}

// ReadFull fills p from an offset. A file that ends too soon is damaged.
func ReadFull(f io.ReaderAt, name string, p []byte, offset int64) error {
	n, err := f.ReadAt(p, offset)
	switch {
	case n == len(p):
		return nil
	case errors.Is(err, io.EOF):
		return Damaged(name, "it ends before byte %d", offset+int64(len(p)))
	}
	return err
}
