// Package logstore keeps the ordered log's records in an archive, which brings
// checksums, recovery from a crash and an index that lives on disk.
package logstore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// Archive is the part of [archive.Archive] that a store uses.
type Archive interface {
	AppendBlob(data []byte) (id uint64)
	Blob(id uint64) ([]byte, error)
	Append(s archive.Stream, e archive.Entry)
	Lookup(key string) (tag uint64, found bool, err error)
	Get(key string) (archive.Entry, bool, error)
}

// inBlobs marks the tag of an entry whose payload lists the blobs that hold its
// value. The bits below it are the record's number.
const inBlobs = 1 << 40

const idSize = 8

// Store is an [log.Store]. It is as safe for concurrent use as its archive.
type Store struct {
	archive Archive
	// writing keeps a record's blobs next to its entry, so that a trim never parts them.
	writing *sync.Mutex
}

// New returns the store in an archive that holds nothing else.
func New(a Archive) Store { return Store{a, new(sync.Mutex)} }

// Put appends a record. The entry comes after its blobs, so a crash keeps the
// record whole or not at all.
func (s Store) Put(key string, number uint64, value []byte) {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.put(key, number, value)
}

func (s Store) put(key string, number uint64, value []byte) {
	entry := archive.Entry{Key: key, Tag: number, Payload: value}
	if len(value) > archive.MaxPayload {
		entry.Tag, entry.Payload = number|inBlobs, nil
		for chunk := range slices.Chunk(value, archive.MaxBlob) {
			entry.Payload = binary.BigEndian.AppendUint64(entry.Payload, s.archive.AppendBlob(chunk))
		}
	}
	s.archive.Append(0, entry)
}

// maxTrimsInARead bounds how often a Get starts again because a trim has moved its record.
const maxTrimsInARead = 4

// Get returns a record's value.
func (s Store) Get(key string) (value []byte, found bool, err error) {
	for range maxTrimsInARead {
		if value, found, err = s.get(key); !errors.Is(err, archive.ErrTrimmed) {
			break
		}
	}
	return value, found, err
}

func (s Store) get(key string) (value []byte, found bool, err error) {
	entry, found, err := s.archive.Get(key)
	if entry.Tag&inBlobs == 0 {
		return entry.Payload, found, err
	}
	if len(entry.Payload)%idSize != 0 {
		return nil, false, fmt.Errorf("%w: record %x has a broken list of blobs", log.ErrDamaged, key)
	}
	var chunks [][]byte
	for id := range slices.Chunk(entry.Payload, idSize) {
		chunk, err := s.archive.Blob(binary.BigEndian.Uint64(id))
		if err != nil {
			return nil, false, err
		}
		chunks = append(chunks, chunk)
	}
	if len(chunks) == 1 {
		return chunks[0], true, nil
	}
	return slices.Concat(chunks...), true, nil
}

// Number returns a record's number. It reads only the index.
func (s Store) Number(key string) (number uint64, found bool, err error) {
	tag, found, err := s.archive.Lookup(key)
	return tag &^ inBlobs, found, err
}

// Saver returns what an [archive.Trim] needs to keep the records that a sweep keeps.
func (s Store) Saver(sweep *log.Sweep) func(archive.Passing) (int, error) {
	return func(p archive.Passing) (bytes int, err error) {
		keeps, err := sweep.Keeps(p.Key, p.Tag&^inBlobs)
		if !keeps || err != nil {
			return 0, err
		}
		s.writing.Lock() // or a stale value could hide one that is put meanwhile
		defer s.writing.Unlock()
		if latest, err := p.IsLatest(); !latest || err != nil {
			return 0, err
		}
		value := p.Payload
		if p.Tag&inBlobs != 0 {
			if value, _, err = s.get(p.Key); err != nil {
				return 0, err
			}
		}
		s.put(p.Key, p.Tag&^inBlobs, value)
		return len(p.Key) + len(value), nil
	}
}
