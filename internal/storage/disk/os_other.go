//go:build !linux && !windows

package disk

import "os"

const directFlag = 0

// syncData is F_FULLFSYNC on macOS, which also empties the drive's own cache.
func syncData(f *os.File) error { return f.Sync() }

func rename(from, to string) error { return os.Rename(from, to) }
