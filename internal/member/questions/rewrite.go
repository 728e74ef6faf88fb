package questions

import (
	"encoding/binary"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// Rewrite is Flush for a vote log that has grown too long. Its records replace the
// whole vote log, and leave out the decided instances. So the caller must sync the
// archive first, then replace the vote log atomically, then call Synced.
func (e *Engine) Rewrite() [][]byte {
	records := [][]byte{e.stateRecord()}
	for _, evidence := range e.Evidence() {
		records = append(records, evidence.record())
	}
	return append(e.voteLog.startAnew(records), e.voteLog.flush()...)
}

var streams = [...]archive.Stream{FeedStream, logStream, parkedStream}

// stateRecord starts a rewritten vote log. The archive is synced before it is written.
func (e *Engine) stateRecord() []byte {
	data := binary.BigEndian.AppendUint64([]byte{stateRecord}, e.voteLog.lineage.sequence)
	data = codec.AppendCount(data, len(e.voteLog.lineage.runs))
	for _, r := range e.voteLog.lineage.runs {
		data = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(data, r.id), r.first)
	}
	data = binary.BigEndian.AppendUint64(data, e.config.SequenceFloor)
	data = binary.BigEndian.AppendUint64(data, e.config.Archive.ID())
	for _, stream := range streams {
		length, _ := e.config.Archive.Len(stream)
		data = binary.BigEndian.AppendUint64(data, length)
	}
	for i := range e.catchUp.readers {
		place := e.catchUp.readers[i].feedPlace
		data = binary.BigEndian.AppendUint64(wire.AppendCursor(data, place.cursor), place.resume)
	}
	return data
}

func (e *Engine) replayState(r *codec.Reader) {
	e.voteLog.lineage.sequence = max(e.voteLog.lineage.sequence, r.Uint64())
	for range r.Count(maxRuns) {
		e.voteLog.lineage.beginRun(r.Uint64(), r.Uint64())
	}
	rejoined := r.Uint64() != e.config.SequenceFloor
	whole := r.Uint64() == e.config.Archive.ID()
	for _, stream := range streams {
		length, _ := e.config.Archive.Len(stream)
		whole = r.Uint64() <= length && whole
	}
	for i := range e.catchUp.readers {
		// A cursor says what our archive holds, so it goes with that archive.
		if place := (feedPlace{wire.ReadCursor(r), r.Uint64()}); whole {
			e.catchUp.readers[i].feedPlace = place
		}
	}
	// The rewrite dropped our votes in every instance that the archive then had.
	if !whole && !rejoined && r.Err() == nil {
		e.fail(fmt.Errorf("%w: its archive lacks decisions that its vote log counts on", ErrStale))
	}
}
