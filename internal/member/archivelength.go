package member

import (
	"encoding/binary"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

// archiveLengthRecord starts a record of the vote log that says how long the log's archive was
// when the votes in the log's decided instances were dropped.
const archiveLengthRecord = 0x8f

// archiveLength is for a vote log that is being replaced. It is empty while the first release,
// which cannot read it, may still come back.
func (m *Member) archiveLength() [][]byte {
	if !m.log.machine.NewRules() {
		return nil
	}
	length, _ := m.log.archive.Len(0)
	record := binary.BigEndian.AppendUint64([]byte{archiveLengthRecord}, m.config.SequenceFloor)
	return [][]byte{binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(record, m.log.archive.ID()), length)}
}

// checkArchiveLength refuses an old copy of the log's archive, with which we could vote again.
func (m *Member) checkArchiveLength(record []byte) error {
	r := codec.NewReader(record[1:])
	floor, id, length := r.Uint64(), r.Uint64(), r.Uint64()
	if err := r.End(); err != nil {
		return fmt.Errorf("a record of the vote log cannot be read: %w", err)
	}
	if held, _ := m.log.archive.Len(0); floor == m.config.SequenceFloor && (id != m.log.archive.ID() || held < length) {
		return fmt.Errorf("%w: its ordered log lacks decisions that its vote log counts on", ErrStale)
	}
	return nil
}
