package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// A command is often run by another user than the member is. Whatever it makes
// must still open for the member, so a new file or folder takes after the folder
// that it is in.

// CreateNew makes a file that must not exist, with exactly this mode. If root makes
// it in another user's folder, the file is that user's.
func CreateNew(name string, mode fs.FileMode) (*os.File, error) {
	f, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return nil, err
	}
	if err := inherit(f, name, mode); err != nil {
		return nil, errors.Join(err, f.Close(), os.Remove(name))
	}
	return f, nil
}

func (osFS) Mkdir(dir string) error {
	dir = filepath.Clean(dir)
	mode := 0o700 | groupAccess(dir)
	if err := os.Mkdir(dir, mode); err != nil || !HasOwners {
		return err
	}
	// Through a Root, so that a link which is swapped in cannot lead out of the parent.
	f, err := os.OpenInRoot(filepath.Dir(dir), filepath.Base(dir))
	if err != nil {
		return nil // the parent is not ours to list, so it is no member's folder
	}
	return errors.Join(inherit(f, dir, mode), f.Close())
}

// groupAccess returns the group's part of the mode for a new folder. It is 0 unless
// the parent is used through its group, as a container platform's volumes are.
func groupAccess(name string) fs.FileMode {
	parent, err := os.Stat(filepath.Dir(name))
	if err != nil || !HasOwners || parent.Mode()&0o020 == 0 {
		return 0
	}
	// Neither a folder that is open to all, nor one's own under a lax umask, is meant
	// to share its files.
	user, group := Owner(parent)
	lax := user == os.Geteuid() && group == os.Getegid()
	if parent.Mode()&fs.ModeSetgid == 0 && (parent.Mode()&0o002 != 0 || lax) {
		return 0
	}
	return fs.ModeSetgid | 0o070
}

func inherit(f *os.File, name string, mode fs.FileMode) error {
	if !HasOwners {
		return nil
	}
	parent, err := os.Stat(filepath.Dir(name))
	if err != nil {
		return err
	}
	user, group := Owner(parent)
	switch {
	case os.Geteuid() == 0 && user != 0:
		err = f.Chown(user, group)
	case mode&0o020 != 0:
		err = f.Chown(-1, group)
	}
	if err == nil && mode&0o077 != 0 {
		err = f.Chmod(mode) // the umask may have taken some away
	}
	// Some file systems have one owner and one mode for all files, and root in a
	// container may lack the right. The file then stays as the system made it.
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported) {
		return nil
	}
	return err
}
