package questions

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// ErrStale means that this member has signed or decided more than its disk
// remembers. To go on could mean signing both values.
var ErrStale = errors.New("this member's data is older than what it has signed")

// run is one life of this member. It owns the sequence numbers from first up to
// where the next run starts.
type run struct{ id, first uint64 }

// maxRuns is how many of the latest runs that signed something are remembered.
const maxRuns = 256

// beginRun notes that a run has taken over the sequence numbers.
func (l *voteLog) beginRun(id, first uint64) {
	if last := len(l.runs) - 1; last >= 0 && l.runs[last].first >= first {
		l.runs = l.runs[:last] // it signed nothing
	}
	if len(l.runs) == 0 || l.runs[len(l.runs)-1].id != id {
		l.runs = append(l.runs[max(0, len(l.runs)+1-maxRuns):], run{id, first})
	}
}

// forgotten reports whether our disk gives a batch's number to another run. A batch
// is synced before it leaves, so then the disk is an old copy. No peer can fake that.
func (e *Engine) forgotten(h vote.Header) bool {
	if h.Signer != e.config.Self || h.Sequence <= e.config.SequenceFloor {
		return false
	}
	for i := len(e.log.runs) - 1; i >= 0; i-- {
		if owner := e.log.runs[i]; owner.first <= h.Sequence {
			return owner.id != h.Run
		}
	}
	return false
}

// checkMemory stops the engine if a message shows a batch that we have forgotten.
func (e *Engine) checkMemory(from int, m *wire.Message) bool {
	var space [4]*vote.Batch
	for _, b := range m.AppendSigned(space[:0]) {
		if e.forgotten(b.Header) {
			e.Fail(fmt.Errorf("%w: member %d holds its batch %d, which its vote log never had", ErrStale, from, b.Sequence))
		}
	}
	return e.err == nil
}

var streams = [...]archive.Stream{FeedStream, logStream, parkedStream}

// stateRecord starts a checkpoint. The archive is synced before it is written.
func (e *Engine) stateRecord() []byte {
	data := binary.BigEndian.AppendUint64([]byte{stateRecord}, e.log.sequence)
	data = codec.AppendCount(data, len(e.log.runs))
	for _, r := range e.log.runs {
		data = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(data, r.id), r.first)
	}
	data = binary.BigEndian.AppendUint64(data, e.config.SequenceFloor)
	data = binary.BigEndian.AppendUint64(data, e.config.Archive.ID())
	for _, stream := range streams {
		length, _ := e.config.Archive.Len(stream)
		data = binary.BigEndian.AppendUint64(data, length)
	}
	for i := range e.peers {
		data = binary.BigEndian.AppendUint64(wire.AppendCursor(data, e.peers[i].cursor), e.peers[i].resume)
	}
	return data
}

func (e *Engine) replayState(r *codec.Reader) {
	e.log.sequence = max(e.log.sequence, r.Uint64())
	for range r.Count(maxRuns) {
		e.log.beginRun(r.Uint64(), r.Uint64())
	}
	rejoined := r.Uint64() != e.config.SequenceFloor
	whole := r.Uint64() == e.config.Archive.ID()
	for _, stream := range streams {
		length, _ := e.config.Archive.Len(stream)
		whole = r.Uint64() <= length && whole
	}
	for i := range e.peers {
		// A cursor says what our archive holds, so it goes with that archive.
		if place := (feedPlace{wire.ReadCursor(r), r.Uint64()}); whole {
			e.peers[i].feedPlace = place
		}
	}
	// The checkpoint dropped our votes in every instance that the archive then had.
	if !whole && !rejoined && r.Err() == nil {
		e.Fail(fmt.Errorf("%w: its archive lacks decisions that its vote log counts on", ErrStale))
	}
}
