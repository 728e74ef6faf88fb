package home

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

const (
	secretMode fs.FileMode = 0o600
	publicMode fs.FileMode = 0o644
)

// creation makes new files and folders, and remembers them so that a failure
// can take them back. It is safe for concurrent use.
type creation struct {
	mutex sync.Mutex
	made  []madePath
}

type madePath struct {
	path string
	// shared is a folder that another process may have put something in since.
	shared bool
}

type newFile struct {
	name    string
	content []byte
	mode    fs.FileMode
}

// note records a path that did not exist, and whose whole content will be ours.
func (c *creation) note(path string) { c.add(madePath{path: path}) }

func (c *creation) add(made madePath) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.made = append(c.made, made)
}

// folder durably makes a folder and its parents, where they are missing. They are
// the caller's own, whoever owns the folder that they are in.
func (c *creation) folder(dir string) error {
	return c.make(dir, func(dir string) error { return os.Mkdir(dir, 0o700) })
}

func (c *creation) make(dir string, mkdir func(string) error) error {
	dir = filepath.Clean(dir)
	parent := filepath.Dir(dir)
	if exists(dir) || parent == dir {
		return nil
	}
	if err := c.make(parent, mkdir); err != nil {
		return err
	}
	if err := mkdir(dir); errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	c.add(madePath{path: dir, shared: true})
	return disk.OS.SyncDir(parent)
}

// file writes and syncs a file that must not exist. The caller syncs the folder.
func (c *creation) file(dir string, f newFile) error {
	path := filepath.Join(dir, f.name)
	file, err := disk.CreateNew(path, f.mode)
	if errors.Is(err, fs.ErrExist) {
		return alreadyExists(path)
	} else if err != nil {
		return err
	}
	c.note(path)
	if _, err = file.Write(f.content); err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

// during runs other code, and counts what it adds to some folders as made here.
func (c *creation) during(dirs []string, run func(dirs []string) error) error {
	before, err := listAll(dirs)
	if err != nil {
		return err
	}
	err = run(dirs)
	after, listErr := listAll(dirs)
	for path := range after {
		if !before[path] {
			c.note(path)
		}
	}
	return errors.Join(err, listErr)
}

func listAll(dirs []string) (map[string]bool, error) {
	paths := map[string]bool{}
	for _, dir := range dirs {
		names, err := disk.OS.List(dir)
		if err != nil {
			return paths, err
		}
		for _, name := range names {
			paths[filepath.Join(dir, name)] = true
		}
	}
	return paths, nil
}

// undoAfter removes all that was made, if err is not nil, and returns err.
func (c *creation) undoAfter(err error) error {
	if err == nil {
		return nil
	}
	for _, made := range slices.Backward(c.made) {
		if made.shared {
			os.Remove(made.path) // it stays if it is not empty
		} else {
			err = errors.Join(err, os.RemoveAll(made.path))
		}
	}
	return err
}

// replacePublicFile durably replaces a file: a crash leaves the old or the new.
func replacePublicFile(path string, content []byte) error {
	if err := disk.WriteFile(disk.OS, path, content); err != nil {
		return err
	}
	return os.Chmod(path, publicMode)
}
