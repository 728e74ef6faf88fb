package archive

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// The data file is a header and then records:
//
//	checksum(4) length(3) kind(1) body
//
// The kind is kindBlob, with the blob as its body, or kindEntry plus a stream:
//
//	number(uvarint) tag(uvarint) keyLength(uvarint) key payload
const (
	recordHeaderSize = 8
	kindBlob         = 1
	kindEntry        = 2

	lengthBits = 17      // enough for the largest entry's record
	maxData    = 1 << 47 // what that leaves for an offset
)

var order = binary.LittleEndian

// position is the offset and the length of an entry's record.
type position uint64

func positionOf(offset int64, length int) position {
	return position(offset)<<lengthBits | position(length)
}

func (p position) offset() int64 { return int64(p >> lengthBits) }
func (p position) length() int   { return int(p & (1<<lengthBits - 1)) }
func (p position) end() int64    { return p.offset() + int64(p.length()) }

// record is a decoded record. Its slices alias what it was decoded from.
type record struct {
	isBlob      bool
	stream      Stream
	number, tag uint64
	key         []byte
	payload     []byte // or the blob
}

func appendBlobRecord(buffer, blob []byte) []byte {
	return append(order.AppendUint64(buffer, kindBlob<<56), blob...)
}

func appendEntryRecord(buffer []byte, s Stream, number uint64, e Entry) []byte {
	buffer = order.AppendUint64(buffer, (kindEntry+uint64(s))<<56)
	buffer = binary.AppendUvarint(buffer, number)
	buffer = binary.AppendUvarint(buffer, e.Tag)
	buffer = binary.AppendUvarint(buffer, uint64(len(e.Key)))
	return append(append(buffer, e.Key...), e.Payload...)
}

// sealRecord fills in the length and the checksum, which binds the record to its
// archive and its offset.
func sealRecord(raw []byte, seed uint64, offset int64) {
	order.PutUint32(raw[4:], order.Uint32(raw[4:])|uint32(len(raw)-recordHeaderSize))
	order.PutUint32(raw, disk.Checksum(seed+uint64(offset), raw[4:]))
}

// recordLength returns the whole length that a record's header claims.
func recordLength(header []byte) (length int, ok bool) {
	body := int(order.Uint32(header[4:]) & (1<<24 - 1))
	return recordHeaderSize + body, body <= MaxBlob
}

func decodeRecord(raw []byte, seed uint64, offset int64) (r record, ok bool) {
	if len(raw) < recordHeaderSize {
		return record{}, false
	}
	if length, ok := recordLength(raw); !ok || length != len(raw) {
		return record{}, false
	}
	if order.Uint32(raw) != disk.Checksum(seed+uint64(offset), raw[4:]) {
		return record{}, false
	}
	kind, body := raw[7], raw[recordHeaderSize:]
	if kind == kindBlob {
		return record{isBlob: true, payload: body}, true
	}
	var fields [3]uint64
	for i := range fields {
		value, n := binary.Uvarint(body)
		if n <= 0 {
			return record{}, false
		}
		fields[i], body = value, body[n:]
	}
	stream, keyLength := Stream(kind-kindEntry), fields[2]
	if stream >= Streams || keyLength > uint64(min(len(body), MaxKey)) || len(body)-int(keyLength) > MaxPayload {
		return record{}, false
	}
	return record{stream: stream, number: fields[0], tag: fields[1], key: body[:keyLength], payload: body[keyLength:]}, true
}

type visitor func(r record, raw []byte, offset int64) error

func skipRecord(record, []byte, int64) error { return nil }

// walkRecords visits the records between two offsets. It stops early, with no
// error, at the first that is bad or incomplete, and returns where it stopped.
func walkRecords(f io.ReaderAt, seed uint64, from, to int64, visit visitor) (int64, error) {
	return readRecords(io.NewSectionReader(f, from, to-from), seed, from, to, visit)
}

// readRecords is walkRecords for the bytes between the two offsets.
func readRecords(source io.Reader, seed uint64, from, to int64, visit visitor) (int64, error) {
	in := bufio.NewReaderSize(source, int(min(to-from, bufferSize)))
	var raw []byte
	for {
		header, err := in.Peek(recordHeaderSize)
		if err != nil {
			return from, unlessEOF(err)
		}
		length, ok := recordLength(header)
		if !ok {
			return from, nil
		}
		raw = slices.Grow(raw[:0], length)[:length]
		if _, err := io.ReadFull(in, raw); err != nil {
			return from, unlessEOF(err)
		}
		r, ok := decodeRecord(raw, seed, from)
		if !ok {
			return from, nil
		}
		if err := visit(r, raw, from); err != nil {
			return from, err
		}
		from += int64(length)
	}
}

func unlessEOF(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil
	}
	return err
}

func badRecord(name string, offset int64) error {
	return disk.Damaged(name, "the record at byte %d cannot be read", offset)
}
