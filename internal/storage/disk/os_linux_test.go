package disk_test

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// A call that is not aligned gets the same EINVAL as an aligned one does from a file
// system that only pretends to have direct I/O.
func TestDirectFileFallsBackWhenACallIsRefused(t *testing.T) {
	name := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(name, make([]byte, disk.BlockSize), 0o600))
	raw, err := os.OpenFile(name, os.O_RDWR|syscall.O_DIRECT, 0)
	if err == nil {
		_, err = raw.WriteAt([]byte("odd"), 1)
		must(t, raw.Close())
	}
	if raw == nil || !errors.Is(err, syscall.EINVAL) {
		t.Skipf("this file system does not refuse the write: %v", err)
	}
	writer, err := disk.OS.OpenDirect(name)
	must(t, err)
	_, err = writer.WriteAt([]byte("odd"), 1)
	must(t, errors.Join(err, writer.Sync(), writer.Close()))

	reader, err := disk.OS.OpenDirect(name)
	must(t, err)
	defer reader.Close()
	got := make([]byte, 3)
	if must(t, disk.ReadFull(reader, name, got, 1)); string(got) != "odd" {
		t.Errorf("read %q", got)
	}
}
