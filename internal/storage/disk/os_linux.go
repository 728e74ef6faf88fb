package disk

import (
	"errors"
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// syncData leaves out the file's times, which would cost a journal commit.
func syncData(f *os.File) error {
	return control(f, "sync", func(fd uintptr) error { return syscall.Fdatasync(int(fd)) })
}

// control makes a system call on a file, and repeats it if a signal interrupts it.
func control(f *os.File, operation string, call func(fd uintptr) error) error {
	conn, err := f.SyscallConn()
	if err != nil {
		return err
	}
	var callErr error
	err = conn.Control(func(fd uintptr) {
		for callErr = call(fd); errors.Is(callErr, syscall.EINTR); {
			callErr = call(fd)
		}
	})
	if err = errors.Join(err, callErr); err != nil {
		return &os.PathError{Op: operation, Path: f.Name(), Err: err}
	}
	return nil
}

// identify is identifyByStat without the file's times. Once those have been asked for, Linux
// gives the next write a fresh time, and on some file systems its sync must then write the inode too.
func identify(path string, opened fs.FileInfo) (same bool, size int64, err error) {
	const wanted = unix.STATX_INO | unix.STATX_SIZE
	var found unix.Statx_t
	ours, known := opened.Sys().(*syscall.Stat_t)
	if known && unix.Statx(unix.AT_FDCWD, path, 0, wanted, &found) == nil && found.Mask&wanted == wanted &&
		found.Ino == ours.Ino && unix.Mkdev(found.Dev_major, found.Dev_minor) == uint64(ours.Dev) { //nolint:unconvert // Dev has 32 bits on MIPS
		return true, int64(found.Size), nil
	}
	return identifyByStat(path, opened) // which has the last word, also where statx is missing or forbidden
}
