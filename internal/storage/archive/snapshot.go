package archive

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// trimmedDataFormat starts the snapshot of a trimmed archive. Its origin follows.
var trimmedDataFormat = disk.Format{Magic: dataFormat.Magic, Version: 2}

// maxReopenings bounds how often a snapshot starts again because a trim got in its way.
const maxReopenings = 8

// Snapshot is an archive's records up to some moment. As the data is only ever appended
// to, they stay the same while another process goes on using the archive.
type Snapshot struct {
	name   string
	data   *segments
	salt   salt
	origin origin
	end    int64
}

// TakeSnapshot fixes the moment. The snapshot has at least all that was synced by
// then. It changes nothing, so fsys may be disk.ReadOnly.
func TakeSnapshot(fsys disk.FS, dir string) (s *Snapshot, err error) {
	for range maxReopenings {
		if s, err = takeSnapshot(fsys, dir); !errors.Is(err, disk.ErrDamaged) {
			break
		}
	}
	return s, err
}

func takeSnapshot(fsys disk.FS, dir string) (*Snapshot, error) {
	a := &Archive{fs: fsys, dataName: filepath.Join(dir, dataFileName)}
	synced, err := a.openFiles(filepath.Join(dir, headFileName))
	var end int64
	if err == nil {
		end, err = a.data.reach(a.origin.offset)
	}
	if err == nil && end < synced {
		err = badRecord(a.dataName, end)
	}
	if err == nil {
		// After a power loss the mark is behind, and good records follow it.
		end, err = walkRecords(a.data, a.salt.seed(), synced, end, skipRecord)
	}
	if err != nil {
		_ = a.closeFiles()
		return nil, err
	}
	return &Snapshot{a.dataName, a.data, a.salt, a.origin, end}, a.head.Close()
}

func (s *Snapshot) header() []byte {
	if s.origin.trimmed() {
		return append(trimmedDataFormat.Seal(s.salt[:]), s.origin.encode()...)
	}
	return dataFormat.Seal(s.salt[:])
}

// Size returns how many bytes WriteTo writes.
func (s *Snapshot) Size() int64 { return int64(len(s.header())) + s.end - s.origin.offset }

// WriteTo writes the snapshot in the format of a data file. It checks each record,
// so a damaged archive never makes a copy that looks sound.
func (s *Snapshot) WriteTo(w io.Writer) (int64, error) {
	n, err := w.Write(s.header())
	at := s.origin.offset
	for stuck := 0; err == nil && at < s.end; stuck++ {
		from := at
		at, err = walkRecords(s.data, s.salt.seed(), from, s.end, func(_ record, raw []byte, _ int64) error {
			_, err := w.Write(raw)
			return err
		})
		if at > from {
			stuck = 0
		}
		if err == nil && stuck == maxReopenings {
			err = badRecord(s.name, at)
		} else if err == nil && at < s.end {
			err = s.reopen(at)
		}
	}
	return int64(n) + at - s.origin.offset, err
}

// reopen looks for the record at an offset in other files, as a trim may have moved it.
func (s *Snapshot) reopen(at int64) error {
	later, err := TakeSnapshot(s.data.fs, s.data.dir)
	if err != nil {
		return err
	}
	s.data, later.data = later.data, s.data
	if err = later.Close(); err == nil && later.origin.offset > at {
		err = fmt.Errorf("%s was trimmed while it was being copied: try again", s.data.dir)
	}
	return err
}

// Close lets go of the archive's files.
func (s *Snapshot) Close() error { return s.data.Close() }

// Import creates an archive in dir from the size bytes that a Snapshot wrote. The
// archive has a new ID and a new salt, and builds its own index, so it trusts
// nothing but the records. Blobs keep their ids. name is what errors call the input.
func Import(fsys disk.FS, dir, name string, in io.Reader, size int64) error {
	read := func(n int) ([]byte, error) {
		part := make([]byte, n)
		if _, err := io.ReadFull(in, part); err != nil || size < int64(n) {
			return nil, errors.Join(unlessEOF(err), badRecord(name, 0))
		}
		size -= int64(n)
		return part, nil
	}
	header, err := read(dataHeaderSize)
	format, o := dataFormat, untrimmed
	if hasFormat(header, trimmedDataFormat) {
		var sealed []byte
		if sealed, err = read(originSize); err == nil {
			o, err = readOrigin(name, sealed)
		}
		format = trimmedDataFormat
	}
	if err != nil {
		return err
	}
	body, err := format.Unseal(name, header)
	if err != nil {
		return err
	}
	source, end := salt(body), o.offset+min(size, maxData)
	_, err = fill(fsys, dir, o, func(visit visitor) (int64, error) {
		reached, err := readRecords(in, source.seed(), o.offset, end, visit)
		if err == nil && (reached != end || reached < o.whole) {
			err = badRecord(name, reached)
		}
		return reached, err
	})
	return err
}

// fill creates an archive with the records of another, and returns how many entries it has.
func fill(fsys disk.FS, dir string, o origin, walk func(visitor) (int64, error)) (entries uint64, err error) {
	if err := create(fsys, dir, o); err != nil {
		return 0, err
	}
	a, err := Open(fsys, dir)
	if err != nil {
		return 0, err
	}
	_, err = walk(func(r record, _ []byte, _ int64) error {
		if r.isBlob {
			a.AppendBlob(r.payload)
		} else {
			a.Append(r.stream, Entry{string(r.key), r.tag, r.payload})
			entries++
		}
		return a.failure()
	})
	if err = errors.Join(err, a.Close()); err == nil && o.trimmed() {
		err = changeHead(fsys, dir, func(h *head) { h.origin = o })
	}
	return entries, err
}
