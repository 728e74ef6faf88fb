package doctor

import (
	"io/fs"

	"golang.org/x/sys/windows"
)

const hasModes = false

// ownerOf returns what os.Geteuid does on a system without users' numbers.
func ownerOf(fs.FileInfo) int { return -1 }

func freeSpace(dir string) (free uint64, err error) {
	name, err := windows.UTF16PtrFromString(dir)
	if err == nil {
		err = windows.GetDiskFreeSpaceEx(name, &free, nil, nil)
	}
	return free, err
}
