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
// before another try. Of a trimmed archive it saves nothing, unless all that the
// last trim kept comes before the damage.
func Salvage(fsys disk.FS, from, to string) (entries uint64, err error) {
	data, s, o, err := openDamaged(fsys, from)
	if errors.Is(err, disk.ErrDamaged) {
		return 0, Create(fsys, to) // nothing comes before the damage
	} else if err != nil {
		return 0, err
	}
	defer data.Close()
	return fill(fsys, to, o, func(visit visitor) (int64, error) { return walkRecords(data, s.seed(), o.offset, maxData, visit) })
}

// openDamaged needs the head only for an archive that has been trimmed.
func openDamaged(fsys disk.FS, dir string) (data *segments, s salt, o origin, err error) {
	if data, err = openSegments(fsys, dir); err != nil {
		return nil, s, o, err
	}
	o = untrimmed
	if s, err = readDataHeader(data, data.header.name); err == nil {
		err = data.openRest()
	}
	if err == nil && data.last() != data.header {
		o, err = checkOrigin(data, s)
	}
	if err != nil {
		return nil, s, o, errors.Join(err, data.Close())
	}
	return data, s, o, nil
}

func checkOrigin(data *segments, s salt) (origin, error) {
	h, err := loadHead(data.fs, filepath.Join(data.dir, headFileName))
	if err != nil {
		return origin{}, err
	}
	end, err := walkRecords(data, s.seed(), h.origin.offset, max(h.origin.offset, h.origin.whole), skipRecord)
	if err == nil && end != h.origin.whole {
		err = badRecord(data.header.name, end)
	}
	return h.origin, err
}
