package backup

import (
	"cmp"
	"context"
	"errors"
	"io/fs"

	"github.com/verdict-bft/verdict/internal/storage/archive"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// Limits on the blobs that one entry makes a reader load.
const (
	maxRecordBytes      = 16 << 20 // four frames of the log
	maxCertificateBytes = 1 << 30  // a whole blob for each member of the largest cluster
)

// suspect is an archive whose entries a liar may have written. Its readers take any
// error for a lie, and go on without it. So it remembers the errors that are this
// machine's own, which must end the restore instead.
type suspect struct {
	*archive.Archive
	ctx           context.Context
	loaded, limit int // bytes of blobs, since the last Get
	ours          error
}

func openSuspect(ctx context.Context, dir string, limit int) (*suspect, error) {
	a, err := archive.Open(disk.OS, dir)
	return &suspect{Archive: a, ctx: ctx, limit: limit}, err
}

// note returns err, or the context's error so that an interrupted restore reads no more.
func (s *suspect) note(err error) error {
	if _, ours := errors.AsType[*fs.PathError](err); ours && s.ours == nil {
		s.ours = err
	}
	return cmp.Or(err, s.ctx.Err())
}

func (s *suspect) Get(key string) (archive.Entry, bool, error) {
	s.loaded = 0
	entry, found, err := s.Archive.Get(key)
	return entry, found, s.note(err)
}

func (s *suspect) Blob(id uint64) ([]byte, error) {
	if s.loaded > s.limit {
		return nil, errors.New("a record is larger than any member would write")
	}
	blob, err := s.Archive.Blob(id)
	s.loaded += len(blob)
	return blob, s.note(err)
}

func (s *suspect) Lookup(key string) (uint64, bool, error) {
	tag, found, err := s.Archive.Lookup(key)
	return tag, found, s.note(err)
}

func (s *suspect) Scan(stream archive.Stream, from uint64, limit int, visit func(string, uint64)) error {
	return s.note(s.Archive.Scan(stream, from, limit, visit))
}

func (s *suspect) close() error {
	_ = s.note(s.Close())
	return s.ours
}
