package disk

import (
	"errors"
	"os"
	"syscall"
)

const directFlag = syscall.O_DIRECT

// syncData leaves out the file's times, which would cost a journal commit.
func syncData(f *os.File) error {
	conn, err := f.SyscallConn()
	if err != nil {
		return err
	}
	var syncErr error
	err = conn.Control(func(fd uintptr) {
		for {
			if syncErr = syscall.Fdatasync(int(fd)); !errors.Is(syncErr, syscall.EINTR) {
				return
			}
		}
	})
	if err = errors.Join(err, syncErr); err != nil {
		return &os.PathError{Op: "sync", Path: f.Name(), Err: err}
	}
	return nil
}

func rename(from, to string) error { return os.Rename(from, to) }
