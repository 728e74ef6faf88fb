// Package codec reads the big-endian fields that Verdict's binary formats are
// made of. Writers use encoding/binary's Append functions.
package codec

import (
	"encoding/binary"
	"errors"
)

// Errors that a Reader reports.
var (
	ErrShort    = errors.New("the data ends too soon")
	ErrTrailing = errors.New("there are bytes after the end of the data")
	ErrRange    = errors.New("a field is out of range")
)

// Reader takes fields off the front of untrusted data. After its first error
// it returns zeros, so a parser checks once, at the end.
type Reader struct {
	rest []byte
	err  error
}

// NewReader reads from data, which it does not copy.
func NewReader(data []byte) *Reader { return &Reader{rest: data} }

// Err returns the first error.
func (r *Reader) Err() error { return r.err }

// Fail records err, unless there is an earlier error.
func (r *Reader) Fail(err error) {
	if r.err == nil {
		r.err, r.rest = err, nil
	}
}

// End returns the first error, or ErrTrailing if anything is unread.
func (r *Reader) End() error {
	if len(r.rest) > 0 {
		r.Fail(ErrTrailing)
	}
	return r.err
}

// Rest returns what is unread, without taking it.
func (r *Reader) Rest() []byte { return r.rest }

// Bytes takes n bytes. They alias the data.
func (r *Reader) Bytes(n int) []byte {
	if n < 0 || n > len(r.rest) {
		r.Fail(ErrShort)
		return nil
	}
	taken := r.rest[:n:n]
	r.rest = r.rest[n:]
	return taken
}

// Byte takes one byte.
func (r *Reader) Byte() byte {
	if b := r.Bytes(1); len(b) == 1 {
		return b[0]
	}
	return 0
}

// Bool takes one byte that must be 0 or 1.
func (r *Reader) Bool() bool {
	b := r.Byte()
	if b > 1 {
		r.Fail(ErrRange)
	}
	return b == 1
}

// Uint16 takes two bytes.
func (r *Reader) Uint16() uint16 {
	if b := r.Bytes(2); len(b) == 2 {
		return binary.BigEndian.Uint16(b)
	}
	return 0
}

// Uint32 takes four bytes.
func (r *Reader) Uint32() uint32 {
	if b := r.Bytes(4); len(b) == 4 {
		return binary.BigEndian.Uint32(b)
	}
	return 0
}

// Uint64 takes eight bytes.
func (r *Reader) Uint64() uint64 {
	if b := r.Bytes(8); len(b) == 8 {
		return binary.BigEndian.Uint64(b)
	}
	return 0
}

// Uvarint takes an unsigned varint.
func (r *Reader) Uvarint() uint64 {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.Fail(ErrShort)
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

// Count takes a two-byte count of items. It refuses one above limit, or above
// the number of bytes left, so that a caller can allocate by it.
func (r *Reader) Count(limit int) int {
	n := int(r.Uint16())
	switch {
	case n > limit:
		r.Fail(ErrRange)
	case n > len(r.rest):
		r.Fail(ErrShort)
	default:
		return n
	}
	return 0
}

// AppendBool appends what Reader.Bool takes.
func AppendBool(data []byte, v bool) []byte {
	if v {
		return append(data, 1)
	}
	return append(data, 0)
}

// AppendCount appends what Reader.Count takes.
func AppendCount(data []byte, n int) []byte {
	return binary.BigEndian.AppendUint16(data, uint16(n))
}
