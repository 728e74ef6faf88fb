//go:build !windows

package disk

import (
	"errors"
	"os"
)

func rename(from, to string) error { return os.Rename(from, to) }

func syncDir(dir string) error {
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// OpenToRead opens a file in a way that needs no right to write, and that does not
// hinder a member that is using the file.
func OpenToRead(name string) (*os.File, error) { return os.Open(name) }
