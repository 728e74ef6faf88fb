package log

import (
	"encoding/binary"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Limits on the records in one batch.
const (
	maxBatchRecords = 256
	maxRecordBytes  = 256 << 10 // in all
)

// record is a record that a batch holds outside its parcels, so that it can get in under
// the old rules. The switch-over's statements are the only kind. All others are a Record.
type record interface {
	kind() recordKind
	append(data []byte) []byte
	// check is what a member verifies before it echoes the batch.
	check(rules *vote.Rules, sender int) error
	// apply makes the record take effect, as its batch enters the log at a height.
	// A crash may make that happen twice.
	apply(m *Machine, sender int, height uint64)
}

type recordKind byte

const statementsRecord recordKind = iota + 1

func appendRecords(data []byte, records []record) []byte {
	data = codec.AppendCount(data, len(records))
	for _, r := range records {
		body := r.append(nil)
		data = append(binary.BigEndian.AppendUint32(append(data, byte(r.kind())), uint32(len(body))), body...)
	}
	return data
}

func (r reader) records() (records []record) {
	start := r.Rest()
	for range r.Count(maxBatchRecords) {
		kind, body := recordKind(r.Byte()), newReader(r.size, r.Bytes(int(r.Uint32())))
		records = append(records, body.record(kind))
		if err := body.End(); err != nil {
			r.Fail(err)
		}
	}
	if len(r.since(start)) > maxRecordBytes {
		r.Fail(codec.ErrRange)
	}
	return records
}

func (r reader) record(kind recordKind) record {
	if kind == statementsRecord {
		return r.statements()
	}
	r.Fail(codec.ErrRange)
	return nil
}
