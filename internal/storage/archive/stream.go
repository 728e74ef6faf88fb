package archive

import (
	"slices"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

const (
	positionSize = 8

	// scanChunk entries are located at a time. Those at most maxScanGap apart
	// share a read, as a system call costs about as much as copying that.
	scanChunk  = 1024
	maxScanGap = 4 << 10
)

// streamFile lists the positions of a stream's entries. It needs no checksums:
// the record at a position has one, and says which entry it is.
type streamFile struct {
	name string
	file disk.File
}

func (f streamFile) write(first uint64, positions []position) error {
	if len(positions) == 0 {
		return nil
	}
	raw := make([]byte, 0, len(positions)*positionSize)
	for _, at := range positions {
		raw = order.AppendUint64(raw, uint64(at))
	}
	if _, err := f.file.WriteAt(raw, int64(first)*positionSize); err != nil {
		return err
	}
	return f.file.Sync()
}

func (f streamFile) read(first, count uint64) ([]position, error) {
	raw := make([]byte, count*positionSize)
	if err := disk.ReadFull(f.file, f.name, raw, int64(first)*positionSize); err != nil {
		return nil, err
	}
	positions := make([]position, count)
	for i := range positions {
		positions[i] = position(order.Uint64(raw[i*positionSize:]))
	}
	return positions, nil
}

// Scan visits up to limit synced entries of a stream in order, from the one
// numbered from. That includes entries whose key a later one hides. visit may
// call the archive.
func (a *Archive) Scan(s Stream, from uint64, limit int, visit func(key string, tag uint64)) error {
	if err := checkStream(s); err != nil {
		return err
	}
	var buffer []byte
	for limit > 0 {
		positions, err := a.locate(s, from, uint64(min(limit, scanChunk)))
		if err != nil || len(positions) == 0 {
			return a.diagnose(err)
		}
		limit -= len(positions)
		for len(positions) > 0 {
			near, start := neighbours(positions), positions[0].offset()
			size := int(near[len(near)-1].end() - start)
			buffer = slices.Grow(buffer[:0], size)[:size]
			if err := disk.ReadFull(a.data, a.dataName, buffer, start); err != nil {
				return a.diagnose(err)
			}
			for _, at := range near {
				r, ok := decodeRecord(buffer[at.offset()-start:at.end()-start], a.salt.seed(), at.offset())
				if !ok || r.isBlob || r.stream != s || r.number != from {
					return a.diagnose(a.badEntry(at))
				}
				visit(string(r.key), r.tag)
				from++
			}
			positions = positions[len(near):]
		}
	}
	return nil
}

// neighbours returns the first positions, as many as are worth one read.
func neighbours(positions []position) []position {
	for i := 1; i < len(positions); i++ {
		gap := positions[i].offset() - positions[i-1].end()
		if gap < 0 || gap > maxScanGap || positions[i].end()-positions[0].offset() > bufferSize {
			return positions[:i]
		}
	}
	return positions
}

// locate returns the positions of up to count synced entries, and of at least one
// if there is one.
func (a *Archive) locate(s Stream, from, count uint64) ([]position, error) {
	a.mu.Lock()
	err, synced := a.err, a.synced.lengths[s]
	if err == nil && a.origin.trimmed() {
		err = ErrTrimmed
	}
	t := a.active
	if from < t.start.lengths[s] {
		t = a.previous
	}
	first, held := t.start.lengths[s], t.positions[s] // only ever appended to
	a.mu.Unlock()
	switch {
	case err != nil || from >= synced:
		return nil, err
	case from < first:
		return a.streams[s].read(from, min(count, first-from))
	}
	held = held[from-first:]
	return held[:min(count, synced-from, uint64(len(held)))], nil
}
