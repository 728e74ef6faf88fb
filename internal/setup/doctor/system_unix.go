//go:build linux || darwin || freebsd

package doctor

import (
	"io/fs"
	"syscall"
)

const hasModes = true

// ownerOf returns the owner's number, as os.Geteuid would.
func ownerOf(info fs.FileInfo) int {
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		return int(stat.Uid)
	}
	return -1
}

func freeSpace(dir string) (uint64, error) {
	var stat syscall.Statfs_t
	err := syscall.Statfs(dir, &stat)
	return uint64(stat.Bavail) * uint64(stat.Bsize), err //nolint:unconvert // the types vary by system
}
