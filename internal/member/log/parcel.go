package log

import (
	"crypto/sha256"
	"encoding/binary"
	"iter"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/codec"
)

// An encoded entry is the lengths of its key and its data, and then both.
const entryOverhead = 2 + 4

// Limits on a batch, and so on a parcel. The largest append fits.
const (
	maxBatchEntries = 1 << 14
	maxBatchBytes   = api.MaxAppendBytes + api.MaxAppendEntries*entryOverhead
)

// load measures entries.
type load struct{ entries, bytes int }

func (l load) plus(other load) load  { return load{l.entries + other.entries, l.bytes + other.bytes} }
func (l load) minus(other load) load { return load{l.entries - other.entries, l.bytes - other.bytes} }
func (l load) fits(limit load) bool  { return l.entries <= limit.entries && l.bytes <= limit.bytes }

// largestBatch is what the formats allow.
var largestBatch = load{maxBatchEntries, maxBatchBytes}

// entries is a run of well-formed encoded entries.
type entries []byte

// all yields each entry's key and data.
func (e entries) all() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, data []byte) bool) {
		for rest := e; len(rest) > 0; {
			split := entryOverhead + int(binary.BigEndian.Uint16(rest))
			end := split + int(binary.BigEndian.Uint32(rest[2:]))
			if !yield(rest[entryOverhead:split], rest[split:end:end]) {
				return
			}
			rest = rest[end:]
		}
	}
}

// leaves hashes the entries' data. This is the only time that it is hashed: the
// batch's digest, the idempotency index and the log's tree all build on it.
func (e entries) leaves(count int) []hash {
	leaves := make([]hash, 0, count)
	for _, data := range e.all() {
		leaves = append(leaves, tlog.RecordHash(data))
	}
	return leaves
}

// parcel is entries and records that were appended at one member.
type parcel struct {
	origin   int
	sequence uint64
	// signature is the origin's, for a parcel that was handed over. The origin's own
	// batch needs none, as the echoes show that the batch came from there.
	signature []byte
	count     int
	body      entries
	calls     []call   // only under the new rules
	records   []Record // likewise

	leaves []hash // once hashed
	digest hash   // of all but the signature
}

const parcelOverhead = 2 + 8 + 2 + 1 + sign.MaxSignature

func (p *parcel) load() load {
	total := load{p.count, len(p.body)}.plus(recordLoad(p.records))
	for _, c := range p.calls {
		total.bytes += len(c.key)
	}
	return total
}

func (p *parcel) appendHeader(data []byte) []byte {
	return codec.AppendCount(binary.BigEndian.AppendUint64(codec.AppendCount(data, p.origin), p.sequence), p.count)
}

// append encodes a parcel for a batch of the new format. Its body comes last.
func (p *parcel) append(data []byte) []byte {
	data = codec.AppendCount(binary.BigEndian.AppendUint64(data, p.sequence), p.count)
	return append(appendParcelRecords(appendCalls(data, p.calls), p.records), p.body...)
}

func (r reader) parcel(origin int) *parcel {
	p := &parcel{origin: origin, sequence: r.Uint64(), count: r.Count(maxBatchEntries)}
	p.calls, p.records = r.calls(p.count), r.parcelRecords()
	if r.body(p); r.Err() == nil && p.hasKeyInCall() {
		r.Fail(codec.ErrRange)
	}
	return p
}

// body reads a parcel's entries.
func (r reader) body(p *parcel) {
	start := r.Rest()
	for i := 0; i < p.count && r.Err() == nil; i++ {
		key, data := r.Uint16(), r.Uint32()
		if key > api.MaxIdempotencyKey || data == 0 || data > api.MaxEntry {
			r.Fail(codec.ErrRange)
		}
		r.Bytes(int(key) + int(data))
	}
	p.body = r.since(start)
	if p.count+len(p.records) == 0 || !p.load().fits(largestBatch) {
		r.Fail(codec.ErrRange)
	}
}

// hash fills in the digest, and the leaves if they are missing.
func (p *parcel) hash() {
	if p.leaves == nil {
		p.leaves = p.body.leaves(p.count)
	}
	h := sha256.New()
	var space [4096]byte // SHA-256 is much faster on long writes
	buffer, i := p.appendHeader(space[:0]), 0
	for key := range p.body.all() {
		if len(buffer) > len(space)-(tlog.HashSize+2+api.MaxIdempotencyKey) {
			h.Write(buffer)
			buffer = buffer[:0]
		}
		buffer = append(codec.AppendCount(append(buffer, p.leaves[i][:]...), len(key)), key...)
		i++
	}
	if len(p.calls)+len(p.records) > 0 {
		buffer = appendParcelRecords(appendCalls(buffer, p.calls), p.records)
	}
	h.Write(buffer)
	h.Sum(p.digest[:0])
}
