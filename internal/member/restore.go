package member

import (
	"encoding/binary"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

// SplitVoteLog is for the restore of a whole cluster that is in a term. It returns what the
// new vote log begins with, and those records of an old one that the engine of that term wrote.
func SplitVoteLog(records [][]byte, term int) (head, engine [][]byte) {
	if term > 0 {
		head = append(head, binary.BigEndian.AppendUint16([]byte{termRecord}, uint16(term)))
	}
	seat := 0
	for _, record := range records {
		switch r := codec.NewReader(record); r.Byte() {
		case termRecord:
			seat = int(r.Uint16())
		case oldEvidenceRecord:
			head = append(head, record)
		default:
			if seat == term {
				engine = append(engine, record)
			}
		}
	}
	return head, engine
}
