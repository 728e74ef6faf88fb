// Package archive keeps entries and blobs until it is trimmed, and finds entries by key
// or by number. Its append-only data is the truth. The index is derived from
// it, and is rebuilt when it is missing, damaged or behind. docs/storage.md has
// the formats.
package archive

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// Limits. An append that breaks one stops the archive, as a disk error does.
const (
	Streams    = 4
	MaxKey     = 320
	MaxPayload = 64 << 10
	MaxBlob    = 1 << 20
)

// bufferSize is how much is appended before it is handed to the system.
const bufferSize = 256 << 10

// Stream is a sequence of entries, numbered from 0. It is below Streams.
type Stream uint8

// Entry is what the archive keeps under a key.
type Entry struct {
	Key string
	// Tag is kept in the index too, so that Lookup need not read the entry.
	Tag     uint64
	Payload []byte
}

// Archive is safe for concurrent use. A crash keeps a prefix of all appends,
// blobs and entries in one order, that includes everything synced.
//
// Appends do not wait for a sync, unless the index is so far behind that memory
// would grow without bound. After a failed write or sync, or on finding damage,
// the archive stops: it drops appends, and all else returns that first error.
type Archive struct {
	fs                 disk.FS
	dataName, indexDir string
	tuning             tuning
	salt               salt
	id                 uint64
	data               *segments
	head               disk.File
	streams            [Streams]streamFile
	stop               atomic.Bool // tells background work to give up

	// Each of these two may be held while taking mu, never the other way round.
	manifestMu sync.Mutex
	syncMu     sync.Mutex

	mu               sync.Mutex
	err              error
	origin           origin
	lastSaved        int64  // bytes, by the last Trim
	rolls            bool   // a full segment is followed by a new one
	buffer           []byte // the end of the data, not yet written
	appended, synced extent
	padded           int64  // the file has zeros from the end of the data up to here
	covered          extent // by the runs and the stream files
	// previous stays after it is flushed, as recent keys are looked up most.
	active, previous  *table
	runs              []*run // oldest first; replaced, never changed in place
	scratch           [pageSize]byte
	flushing, merging bool
	workDone          sync.Cond
}

// ID tells this archive's numbering from any other's. It is never 0.
func (a *Archive) ID() uint64 { return a.id }

// AppendBlob copies data and returns its id. Ids are above 0 and increase. The id
// of a blob that a crash took away may be used again.
func (a *Archive) AppendBlob(data []byte) (id uint64) {
	if len(data) > MaxBlob {
		_ = a.fail(fmt.Errorf("a blob of %d bytes is over the archive's limit of %d", len(data), MaxBlob))
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.makeRoom() {
		a.appended.offset++
		return uint64(a.appended.offset - 1)
	}
	return uint64(a.extend(appendBlobRecord(a.buffer, data)))
}

// Append copies an entry to the end of a stream. Lookup and Get see it at once,
// in place of any earlier entry with its key.
func (a *Archive) Append(s Stream, e Entry) {
	if err := checkEntry(s, e); err != nil {
		_ = a.fail(err)
		return
	}
	d := digestOf(&a.salt, e.Key)
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.makeRoom() {
		return
	}
	offset := a.extend(appendEntryRecord(a.buffer, s, a.appended.lengths[s], e))
	a.active.add(s, item{d, e.Tag, positionOf(offset, int(a.appended.offset-offset))})
	a.appended.lengths[s]++
}

func checkStream(s Stream) error {
	if s >= Streams {
		return fmt.Errorf("the archive has no stream %d", s)
	}
	return nil
}

func checkEntry(s Stream, e Entry) error {
	if len(e.Key) > MaxKey || len(e.Payload) > MaxPayload {
		return fmt.Errorf("a key of %d bytes with a payload of %d is over the archive's limits of %d and %d", len(e.Key), len(e.Payload), MaxKey, MaxPayload)
	}
	return checkStream(s)
}

// extend takes the buffer with one more record on it, and returns that record's
// offset. The caller holds mu.
func (a *Archive) extend(buffer []byte) int64 {
	raw, offset := buffer[len(a.buffer):], a.appended.offset
	sealRecord(raw, a.salt.seed(), offset)
	a.buffer = buffer
	a.appended.offset += int64(len(raw))
	if len(a.buffer) >= bufferSize {
		a.writeBuffer()
	}
	return offset
}

func (a *Archive) bufferOffset() int64 { return a.appended.offset - int64(len(a.buffer)) }

// writeBuffer hands the buffer to the system. The caller holds mu.
func (a *Archive) writeBuffer() {
	switch {
	case a.err != nil || len(a.buffer) == 0:
	case a.appended.offset > maxData:
		a.err = fmt.Errorf("%s has reached its limit of %d bytes", a.dataName, int64(maxData))
	default:
		if at := a.bufferOffset(); a.rolls && at-a.data.last().start >= a.segmentSize(at) {
			if a.err, a.padded = a.data.roll(at), 0; a.err != nil {
				return
			}
		}
		_, a.err = a.data.WriteAt(a.buffer, a.bufferOffset())
		a.buffer = a.buffer[:0]
	}
}

// Len returns how many entries a stream has, and how many of them are durable.
func (a *Archive) Len(s Stream) (appended, synced uint64) {
	if s >= Streams {
		return 0, 0
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.appended.lengths[s], a.synced.lengths[s]
}

// fail stops the archive, and returns the first error that did.
func (a *Archive) fail(err error) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.err == nil {
		a.err = err
	}
	return a.err
}

func (a *Archive) failure() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.err
}
