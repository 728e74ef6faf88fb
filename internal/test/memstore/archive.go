package memstore

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/verdict-bft/verdict/internal/storage/archive"
)

const streams = 4

// Archive is an questions.Archive. Blobs and entries share one order of appends.
type Archive struct {
	id      uint64
	appends []appended
	synced  int
	latest  map[string]int // where each key's latest entry is in appends
	streams [streams][]int // where each stream's entries are in appends
}

// appended is an entry, or a blob in the place of an entry's payload.
type appended struct {
	archive.Entry
	stream archive.Stream
	blob   bool
}

// NewArchive returns an empty archive with the given identity.
func NewArchive(id uint64) *Archive { return &Archive{id: id, latest: map[string]int{}} }

// ID returns the identity, which outlives crashes.
func (a *Archive) ID() uint64 { return a.id }

// AppendBlob copies data, and returns its number.
func (a *Archive) AppendBlob(data []byte) uint64 {
	a.add(appended{Entry: archive.Entry{Payload: bytes.Clone(data)}, blob: true})
	return uint64(len(a.appends))
}

// Append copies an entry, which hides any earlier one with its key.
func (a *Archive) Append(s archive.Stream, e archive.Entry) {
	e.Payload = bytes.Clone(e.Payload)
	a.add(appended{Entry: e, stream: s})
}

func (a *Archive) add(item appended) {
	if !item.blob {
		a.latest[item.Key] = len(a.appends)
		a.streams[item.stream] = append(a.streams[item.stream], len(a.appends))
	}
	a.appends = append(a.appends, item)
}

// Blob returns what AppendBlob was given.
func (a *Archive) Blob(id uint64) ([]byte, error) {
	if id == 0 || id > uint64(len(a.appends)) || !a.appends[id-1].blob {
		return nil, fmt.Errorf("the archive has no blob %d", id)
	}
	return a.appends[id-1].Payload, nil
}

// Get returns the latest entry for a key.
func (a *Archive) Get(key string) (archive.Entry, bool, error) {
	if i, found := a.latest[key]; found {
		return a.appends[i].Entry, true, nil
	}
	return archive.Entry{}, false, nil
}

// Lookup returns the tag of the latest entry for a key.
func (a *Archive) Lookup(key string) (tag uint64, found bool, err error) {
	entry, found, err := a.Get(key)
	return entry.Tag, found, err
}

// Scan visits up to limit of a stream's synced entries.
func (a *Archive) Scan(s archive.Stream, from uint64, limit int, visit func(key string, tag uint64)) error {
	for _, synced := a.Len(s); from < synced && limit > 0; from, limit = from+1, limit-1 {
		entry := a.appends[a.streams[s][from]]
		visit(entry.Key, entry.Tag)
	}
	return nil
}

// Len counts a stream's entries, and those of them that are synced.
func (a *Archive) Len(s archive.Stream) (appended, synced uint64) {
	durable, _ := slices.BinarySearch(a.streams[s], a.synced)
	return uint64(len(a.streams[s])), uint64(durable)
}

// Size counts all appends, and those of them that are synced.
func (a *Archive) Size() (appended, synced int) { return len(a.appends), a.synced }

// SyncTo makes the first appends durable: those that there were when a sync began.
func (a *Archive) SyncTo(appended int) { a.synced = max(a.synced, appended) }

// Sync makes every append durable.
func (a *Archive) Sync() error {
	a.SyncTo(len(a.appends))
	return nil
}

// Crash keeps what was synced and a random prefix of the rest.
func (a *Archive) Crash(random *rand.Rand) {
	kept := a.appends[:a.synced+surviving(random, len(a.appends)-a.synced)]
	*a = *NewArchive(a.id)
	for _, item := range kept {
		a.add(item)
	}
	a.synced = len(kept)
}
