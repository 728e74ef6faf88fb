package deadline

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

// A record is one of these, with Unix time:
//
//	version(1) kindSet(1) seconds(8) nanoseconds(4) name
//	version(1) kindCancel(1) name
const (
	version    = 1
	kindSet    = 1
	kindCancel = 2

	prefixSize = 2
	timeSize   = 8 + 4
)

var errRecord = errors.New("a deadline's record is not in a format that this program reads")

func setSize(name string) int64 { return int64(prefixSize + timeSize + len(name)) }

func encodeSet(name string, at time.Time) []byte {
	record := append(make([]byte, 0, setSize(name)), version, kindSet)
	record = binary.LittleEndian.AppendUint64(record, uint64(at.Unix()))
	record = binary.LittleEndian.AppendUint32(record, uint32(at.Nanosecond()))
	return append(record, name...)
}

func encodeCancel(name string) []byte { return append([]byte{version, kindCancel}, name...) }

func (s *Schedule) replay(record []byte) error {
	if len(record) < prefixSize || record[0] != version {
		return errRecord
	}
	switch kind, body := record[1], record[prefixSize:]; {
	case kind == kindCancel:
		s.remove(string(body))
	case kind == kindSet && len(body) >= timeSize && vote.CheckName(string(body[timeSize:])) == nil:
		seconds, nanoseconds := binary.LittleEndian.Uint64(body), binary.LittleEndian.Uint32(body[8:])
		s.set(string(body[timeSize:]), time.Unix(int64(seconds), int64(nanoseconds)))
	default:
		return errRecord
	}
	return nil
}
