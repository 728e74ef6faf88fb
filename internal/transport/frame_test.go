package transport

import (
	"bytes"
	"io"
	"testing"
)

// meteredReader notes the largest buffer that it was asked to fill.
type meteredReader struct {
	io.Reader
	largest int
}

func (r *meteredReader) Read(p []byte) (int, error) {
	r.largest = max(r.largest, len(p))
	return r.Reader.Read(p)
}

func TestAHeaderAloneClaimsLittleMemory(t *testing.T) {
	for _, sent := range []int{0, trustedLength, 5 * trustedLength} {
		source := &meteredReader{Reader: bytes.NewReader(make([]byte, sent))}
		if err := (&arrival{missing: MaxFrame}).read(source, MaxFrame); err == nil || source.largest > max(trustedLength, 3*sent) {
			t.Errorf("after %d bytes there was room for %d more, and the error was %v", sent, source.largest, err)
		}
	}
}

func FuzzFrames(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x02\x01hi\x00\x00\x00\x00\x00\x00\x00\x00\x00\x03"))
	f.Add([]byte("\x00\x40\x00\x00\x02short"))
	f.Add([]byte("\xff\xff\xff\xff\x01"))
	f.Add([]byte("\x00\x00\x00\x01\x00x"))
	f.Fuzz(func(t *testing.T, data []byte) {
		source := bytes.NewReader(data)
		reader := frameReader{source: source}
		for {
			got, err := reader.next()
			if err != nil {
				return
			}
			read := data[:len(data)-source.Len()]
			if got.channel > Epochs || !bytes.HasSuffix(read, append(got.appendHeader(nil), got.payload...)) {
				t.Fatalf("%x gave %+v", read, got)
			}
		}
	})
}

func FuzzBulkFrames(f *testing.F) {
	f.Add(wire(opening(Log, 3), piece(1), frame{channel: Votes}, piece(2), opening(Votes, 0), frame{channel: twinNotice}))
	f.Add(wire(opening(Log, MaxFrame), piece(minStride), frame{channel: bulkSounding}))
	f.Add(wire(frame{channel: bulkReceipt, payload: make([]byte, receiptSize)}, opening(keepAliveChannel, 0)))
	f.Fuzz(func(t *testing.T, data []byte) {
		reader := frameReader{source: bytes.NewReader(data), upgraded: true}
		for delivered := 0; ; {
			got, err := reader.next()
			if held := cap(reader.bulk.payload); held > max(trustedLength, 4*len(data)) {
				t.Fatalf("%d bytes made the reader hold %d", len(data), held)
			}
			if err != nil {
				return
			}
			switch c := got.channel; {
			case c >= Votes && c <= Epochs, c == bulkReceipt && len(got.payload) == receiptSize:
			case (c == keepAliveChannel || c == bulkSounding || c == twinNotice) && len(got.payload) == 0:
			default:
				t.Fatalf("%x gave %+v", data, got)
			}
			if delivered += headerSize + len(got.payload); delivered > len(data) {
				t.Fatalf("%d bytes gave frames of %d", len(data), delivered)
			}
		}
	})
}

func FuzzHello(f *testing.F) {
	ours := hello{version: Version, id: [32]byte{1}, cluster: "test", scheme: "ed25519", epoch: 2, members: 4, incarnation: 5, lost: 6}
	f.Add(ours.encode())
	f.Add(hello{version: Version, cluster: "\x1b[2J"}.encode())
	f.Add(hello{version: Version, id: ours.id, newLogRules: true, restore: "PLAN", coordinatorFrom: 7, refused: 8}.encode())
	f.Add(hello{version: Version, id: ours.id, newLogRules: true}.encode())
	f.Add(hello{version: Version, id: ours.id, restore: "PLAN"}.encode())
	f.Add(hello{version: firstVersion, id: ours.id}.encode())
	f.Add([]byte("\x00\x03\x00\x03?"))
	f.Add([]byte("\x00\x02\x00\x01"))
	f.Add([]byte("\xff\xff"))
	f.Fuzz(func(t *testing.T, data []byte) {
		theirs, err := readHello(bytes.NewReader(data))
		if err != nil {
			return
		}
		if (theirs.version == firstVersion || theirs.version == Version) && !bytes.HasPrefix(data, theirs.encode()) {
			t.Fatalf("%x gave %+v", data, theirs)
		}
		err = ours.compare(theirs)
		if (err == nil) != (theirs.version == Version && theirs.id == ours.id && !theirs.newLogRules && theirs.restore == "") {
			t.Fatalf("%+v compares as %v", theirs, err)
		}
		if err != nil && bytes.ContainsFunc([]byte(err.Error()), func(r rune) bool { return r < ' ' }) {
			t.Fatalf("the problem has a control character: %q", err)
		}
	})
}
