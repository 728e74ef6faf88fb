package archive

import (
	"errors"
	"path/filepath"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// Check reads every record of a closed archive, and rebuilds its index. If any
// synced data is lost or damaged, the error is disk.ErrDamaged.
func Check(fsys disk.FS, dir string) error {
	// The first Open compares the data with what the old index knows of it.
	a, err := Open(fsys, dir)
	if err != nil {
		return err
	}
	if err := a.Close(); err != nil && !errors.Is(err, disk.ErrDamaged) {
		return err
	}
	if err := a.discardManifest(); err != nil {
		return err
	}
	if a, err = Open(fsys, dir); err != nil {
		return err
	}
	return a.Close()
}

// Salvage creates an archive in to, with a new ID, from the records in from that
// come before the first damage. Blobs keep their ids. It returns the number of
// entries saved, and leaves from as it is. After an error, to must be removed
// before another try.
func Salvage(fsys disk.FS, from, to string) (entries uint64, err error) {
	if err := Create(fsys, to); err != nil {
		return 0, err
	}
	a, err := Open(fsys, to)
	if err != nil {
		return 0, err
	}
	err = walkReadable(fsys, filepath.Join(from, dataFileName), func(r record, _ []byte, _ int64) error {
		if !r.isBlob {
			entries++
		}
		return a.appendRecord(r)
	})
	if errors.Is(err, disk.ErrDamaged) {
		err = nil // the file or its header is gone, so nothing comes before the damage
	}
	return entries, errors.Join(err, a.Close())
}

func walkReadable(fsys disk.FS, name string, visit func(record, []byte, int64) error) error {
	f, err := openRequired(fsys, name)
	if err != nil {
		return err
	}
	defer f.Close()
	s, err := readDataHeader(f, name)
	if err == nil {
		_, err = walkRecords(f, s.seed(), dataHeaderSize, maxData, visit)
	}
	return err
}
