//go:build !linux

package disk

import (
	"io/fs"
	"os"
)

// syncData is F_FULLFSYNC on macOS, which also empties the drive's own cache, and
// FlushFileBuffers on Windows.
func syncData(f *os.File) error { return f.Sync() }

func identify(path string, opened fs.FileInfo) (same bool, size int64, err error) {
	return identifyByStat(path, opened)
}
