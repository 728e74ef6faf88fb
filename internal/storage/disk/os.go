package disk

import (
	"errors"
	"os"
	"runtime"
)

// OS is the real file system.
var OS FS = osFS{}

type osFS struct{}

func (osFS) Create(name string) (File, error) { return open(name, os.O_CREATE|os.O_TRUNC) }
func (osFS) Open(name string) (File, error)   { return open(name, 0) }
func (osFS) Rename(from, to string) error     { return rename(from, to) }
func (osFS) Remove(name string) error         { return os.Remove(name) }
func (osFS) Mkdir(dir string) error           { return os.Mkdir(dir, 0o700) }

func (osFS) OpenDirect(name string) (File, error) {
	if f, err := open(name, directFlag); err == nil {
		return f, nil
	}
	// Some file systems have no direct I/O. Any other error comes again.
	return open(name, 0)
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

func (osFS) SyncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil // it cannot sync a folder, so rename writes through
	}
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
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
