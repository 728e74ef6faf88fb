package disk

import (
	"errors"
	"io/fs"
	"os"
)

// OS is the real file system.
var OS FS = osFS{}

type osFS struct{}

func (osFS) Open(name string) (File, error) { return open(name, 0) }
func (osFS) Rename(from, to string) error   { return rename(from, to) }
func (osFS) Remove(name string) error       { return os.Remove(name) }
func (osFS) SyncDir(dir string) error       { return syncDir(dir) }

func (osFS) Create(name string) (File, error) {
	f, err := CreateNew(name, 0o600|groupAccess(name)&0o060)
	if errors.Is(err, fs.ErrExist) {
		return open(name, os.O_CREATE|os.O_TRUNC)
	} else if err != nil {
		return nil, err
	}
	return osFile{f}, nil
}

func (osFS) List(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = entry.Name()
	}
	return names, nil
}

func open(name string, flags int) (File, error) {
	f, err := os.OpenFile(name, os.O_RDWR|flags, 0o600)
	if err != nil {
		return nil, err
	}
	return osFile{f}, nil
}

type osFile struct{ *os.File }

func (f osFile) Sync() error { return syncData(f.File) }

func (f osFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

// ReadOnly is the real file system, for looking at stores that another process may
// be using. It refuses every change.
var ReadOnly FS = readOnlyFS{}

type readOnlyFS struct{}

func (readOnlyFS) Open(name string) (File, error) {
	f, err := openToRead(name)
	if err != nil {
		return nil, err
	}
	return osFile{f}, nil
}

func (readOnlyFS) List(dir string) ([]string, error) { return OS.List(dir) }
func (readOnlyFS) Create(string) (File, error)       { return nil, fs.ErrPermission }
func (readOnlyFS) Rename(string, string) error       { return fs.ErrPermission }
func (readOnlyFS) Remove(string) error               { return fs.ErrPermission }
func (readOnlyFS) Mkdir(string) error                { return fs.ErrPermission }
func (readOnlyFS) SyncDir(string) error              { return fs.ErrPermission }
