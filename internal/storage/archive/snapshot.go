package archive

import (
	"errors"
	"io"
	"path/filepath"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// Snapshot is an archive's records up to some moment. As the data file is only ever
// appended to, they stay the same while another process goes on using the archive.
type Snapshot struct {
	name string
	data disk.File
	salt salt
	size int64
}

// TakeSnapshot fixes the moment. The snapshot has at least all that was synced by
// then. It changes nothing, so fsys may be disk.ReadOnly.
func TakeSnapshot(fsys disk.FS, dir string) (*Snapshot, error) {
	a := &Archive{fs: fsys, dataName: filepath.Join(dir, dataFileName)}
	synced, err := a.openFiles(filepath.Join(dir, headFileName))
	if a.head != nil {
		defer a.head.Close()
	}
	var size int64
	if err == nil {
		size, err = a.data.Size()
	}
	if err == nil {
		// After a power loss the mark is behind, and good records follow it.
		size, err = walkRecords(a.data, a.salt.seed(), synced, max(size, synced), func(record, []byte, int64) error { return nil })
	}
	if err != nil {
		if a.data != nil {
			a.data.Close()
		}
		return nil, err
	}
	return &Snapshot{a.dataName, a.data, a.salt, size}, nil
}

// Size returns how many bytes WriteTo writes.
func (s *Snapshot) Size() int64 { return s.size }

// WriteTo writes the snapshot in the format of a data file. It checks each record,
// so a damaged archive never makes a copy that looks sound.
func (s *Snapshot) WriteTo(w io.Writer) (int64, error) {
	if n, err := w.Write(dataFormat.Seal(s.salt[:])); err != nil {
		return int64(n), err
	}
	end, err := walkRecords(s.data, s.salt.seed(), dataHeaderSize, s.size, func(_ record, raw []byte, _ int64) error {
		_, err := w.Write(raw)
		return err
	})
	if err == nil && end != s.size {
		err = badRecord(s.name, end)
	}
	return end, err
}

// Close lets go of the archive's file.
func (s *Snapshot) Close() error { return s.data.Close() }

// Import creates an archive in dir from the size bytes that a Snapshot wrote. The
// archive has a new ID and a new salt, and builds its own index, so it trusts
// nothing but the records. Blobs keep their ids. name is what errors call the input.
func Import(fsys disk.FS, dir, name string, in io.Reader, size int64) error {
	header := make([]byte, dataHeaderSize)
	if _, err := io.ReadFull(in, header); err != nil {
		return errors.Join(unlessEOF(err), badRecord(name, 0))
	}
	body, err := dataFormat.Unseal(name, header)
	if err != nil {
		return err
	}
	if err := Create(fsys, dir); err != nil {
		return err
	}
	a, err := Open(fsys, dir)
	if err != nil {
		return err
	}
	source := salt(body)
	end, err := readRecords(in, source.seed(), dataHeaderSize, size, func(r record, _ []byte, _ int64) error { return a.appendRecord(r) })
	if err == nil && end != size {
		err = badRecord(name, end)
	}
	return errors.Join(err, a.Close())
}

// appendRecord appends a record of another archive.
func (a *Archive) appendRecord(r record) error {
	if r.isBlob {
		a.AppendBlob(r.payload)
	} else {
		a.Append(r.stream, Entry{string(r.key), r.tag, r.payload})
	}
	return a.failure()
}
