package codec

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"testing"
)

type fields struct {
	Byte    byte
	Bool    bool
	Uint16  uint16
	Uint32  uint32
	Uint64  uint64
	Uvarint uint64
	Text    string
}

const maxText = 8

func (f fields) encode() []byte {
	data := binary.BigEndian.AppendUint16(AppendBool([]byte{f.Byte}, f.Bool), f.Uint16)
	data = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(data, f.Uint32), f.Uint64)
	return append(AppendCount(binary.AppendUvarint(data, f.Uvarint), len(f.Text)), f.Text...)
}

func decode(data []byte) (fields, error) {
	r := NewReader(data)
	f := fields{r.Byte(), r.Bool(), r.Uint16(), r.Uint32(), r.Uint64(), r.Uvarint(), string(r.Bytes(r.Count(maxText)))}
	return f, r.End()
}

var sample = fields{1, true, 0x0203, 0x04050607, math.MaxUint64 - 1, 1 << 40, "abc"}

func TestRoundTrip(t *testing.T) {
	for _, want := range []fields{{}, sample} {
		if got, err := decode(want.encode()); got != want || err != nil {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
	}
}

func TestBadData(t *testing.T) {
	good := sample.encode()
	refused := func(data []byte, want error) {
		t.Helper()
		if _, err := decode(data); !errors.Is(err, want) {
			t.Errorf("%x: got %v, want %v", data, err, want)
		}
	}
	for cut := range good {
		refused(good[:cut], ErrShort)
	}
	refused(append(sample.encode(), 0), ErrTrailing)
	refused(append([]byte{0, 2}, good[2:]...), ErrRange)
	refused(fields{Text: "123456789"}.encode(), ErrRange)
	refused(append(good[:16:16], bytes.Repeat([]byte{0xff}, 11)...), ErrShort) // a varint beyond 64 bits
}

func TestFirstErrorSticks(t *testing.T) {
	r := NewReader([]byte{1, 2, 3})
	r.Bytes(-1)
	r.Fail(ErrRange)
	if r.Byte() != 0 || len(r.Rest()) != 0 || !errors.Is(r.End(), ErrShort) {
		t.Errorf("the reader goes on after %v", r.Err())
	}
}

func TestCountIsSafeToAllocateBy(t *testing.T) {
	r := NewReader([]byte{0xff, 0xff, 1})
	if n := r.Count(math.MaxInt); n != 0 || !errors.Is(r.Err(), ErrShort) {
		t.Errorf("got %d, %v", n, r.Err())
	}
}

func TestAppendingToBytesLeavesTheDataAlone(t *testing.T) {
	r := NewReader([]byte{1, 2})
	if taken := append(r.Bytes(1), 9); taken[0] != 1 || r.Byte() != 2 {
		t.Error("the unread data has changed")
	}
}

func FuzzReader(f *testing.F) {
	f.Add(sample.encode())
	f.Add(fields{}.encode())
	f.Add([]byte{0, 2})
	f.Fuzz(func(t *testing.T, data []byte) {
		first, err := decode(data)
		if err != nil {
			return
		}
		if again, err := decode(first.encode()); again != first || err != nil {
			t.Fatalf("%+v became %+v, %v", first, again, err)
		}
	})
}
