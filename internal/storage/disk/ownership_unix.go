//go:build unix

package disk

import (
	"io/fs"
	"syscall"
)

// HasOwners says whether files on this system have a user, a group and a mode.
const HasOwners = true

// Owner returns a file's user and group, as os.Geteuid and os.Getegid number them.
func Owner(info fs.FileInfo) (user, group int) {
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		return int(stat.Uid), int(stat.Gid)
	}
	return -1, -1
}
