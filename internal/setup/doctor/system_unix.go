//go:build linux || darwin || freebsd

package doctor

import (
	"errors"
	"syscall"
)

func freeSpace(dir string) (uint64, error) {
	var stat syscall.Statfs_t
	err := syscall.Statfs(dir, &stat)
	return uint64(stat.Bavail) * uint64(stat.Bsize), err //nolint:unconvert // the types vary by system
}

// onReadOnlyMount reports whether nobody can change a file, whatever its mode says.
func onReadOnlyMount(path string) bool {
	const writeAccess = 2
	return errors.Is(syscall.Access(path, writeAccess), syscall.EROFS)
}
