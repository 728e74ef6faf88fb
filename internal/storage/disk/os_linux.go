package disk

import (
	"errors"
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

func openDirect(name string) (File, error) {
	if f, err := os.OpenFile(name, os.O_RDWR|syscall.O_DIRECT, 0); err == nil {
		return directFile{osFile{f}}, nil
	}
	// Some file systems have no direct I/O. Any other error comes again.
	return open(name, 0)
}

// directFile bypasses the page cache for as long as the system lets it. Some file
// systems accept O_DIRECT at open, and then refuse reads and writes with EINVAL,
// for example because their blocks are larger than ours. Such a refusal loses
// nothing, and a sync is needed either way, so the call is safe to repeat.
type directFile struct{ osFile }

func (f directFile) ReadAt(p []byte, offset int64) (int, error) {
	return f.transfer(f.File.ReadAt, p, offset)
}

func (f directFile) WriteAt(p []byte, offset int64) (int, error) {
	return f.transfer(f.File.WriteAt, p, offset)
}

func (f directFile) transfer(move func([]byte, int64) (int, error), p []byte, offset int64) (int, error) {
	n, err := move(p, offset)
	if errors.Is(err, syscall.EINVAL) && control(f.File, "fcntl", usePageCache) == nil {
		return move(p, offset)
	}
	return n, err
}

func usePageCache(fd uintptr) error {
	flags, err := unix.FcntlInt(fd, unix.F_GETFL, 0)
	if err == nil {
		_, err = unix.FcntlInt(fd, unix.F_SETFL, flags&^unix.O_DIRECT)
	}
	return err
}
