//go:build !linux

package disk

import "os"

// syncData is F_FULLFSYNC on macOS, which also empties the drive's own cache, and
// FlushFileBuffers on Windows.
func syncData(f *os.File) error { return f.Sync() }

func openDirect(name string) (File, error) { return open(name, 0) }
