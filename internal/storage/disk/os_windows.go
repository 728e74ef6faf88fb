package disk

import (
	"errors"
	"os"
	"path/filepath"

	"golang.org/x/sys/windows"
)

// rename does not use os.Rename, which leaves out MOVEFILE_WRITE_THROUGH. Even with
// that flag, Microsoft guarantees a flush only for a move between volumes. So
// rename also flushes the file, which includes the file's metadata.
func rename(from, to string) error {
	source, sourceErr := windows.UTF16PtrFromString(from)
	target, targetErr := windows.UTF16PtrFromString(to)
	err := errors.Join(sourceErr, targetErr)
	if err == nil {
		err = windows.MoveFileEx(source, target, windows.MOVEFILE_REPLACE_EXISTING|windows.MOVEFILE_WRITE_THROUGH)
	}
	if err == nil {
		err = flush(to)
	}
	if err != nil {
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: err}
	}
	return nil
}

func syncDir(dir string) error {
	if err := flush(dir); err != nil {
		return &os.PathError{Op: "sync", Path: dir, Err: err}
	}
	return nil
}

// flush calls FlushFileBuffers on a file or a folder. That needs a handle with the
// right to write, which os.Open does not give for a folder.
func flush(path string) error {
	name, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return err
	}
	const shareAll = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE
	handle, err := windows.CreateFile(name, windows.GENERIC_WRITE, shareAll, nil, windows.OPEN_EXISTING, windows.FILE_FLAG_BACKUP_SEMANTICS, 0)
	if err == nil {
		err = errors.Join(windows.FlushFileBuffers(handle), windows.CloseHandle(handle))
	}
	// Network shares cannot flush a folder. Nor may a user flush a parent folder that
	// is not theirs, and another program may hold a file without sharing it.
	for _, refusal := range []error{windows.ERROR_INVALID_FUNCTION, windows.ERROR_NOT_SUPPORTED, windows.ERROR_INVALID_PARAMETER, windows.ERROR_ACCESS_DENIED, windows.ERROR_SHARING_VIOLATION} {
		if errors.Is(err, refusal) {
			return nil
		}
	}
	return err
}

// openToRead uses os.OpenInRoot because, unlike os.Open, it passes FILE_SHARE_DELETE.
// Without that, a running member could not rename the file.
func openToRead(name string) (*os.File, error) {
	return os.OpenInRoot(filepath.Dir(name), filepath.Base(name))
}
