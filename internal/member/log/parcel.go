package log

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"iter"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

const parcelDomain = "verdict/1/log/parcel\x00"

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
func (l load) fitsBatch() bool       { return l.entries <= maxBatchEntries && l.bytes <= maxBatchBytes }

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

// Submission is the entries of one append. They stay together.
type Submission struct {
	// Indexes are the entries' places in the log, once an Output lists it.
	Indexes []uint64
	// Token is the caller's.
	Token any

	body   entries
	leaves []hash
}

func (s *Submission) load() load { return load{len(s.leaves), len(s.body)} }

// Prepare checks, copies and hashes entries. It fails with api.ErrInvalid or
// api.ErrTooLarge.
func Prepare(list []api.NewEntry) (*Submission, error) {
	size, err := measure(list)
	if err != nil {
		return nil, err
	}
	body := make(entries, 0, size+len(list)*entryOverhead)
	for _, e := range list {
		body = binary.BigEndian.AppendUint32(codec.AppendCount(body, len(e.Key)), uint32(len(e.Data)))
		body = append(append(body, e.Key...), e.Data...)
	}
	return &Submission{body: body, leaves: body.leaves(len(list))}, nil
}

func measure(list []api.NewEntry) (size int, err error) {
	switch {
	case len(list) == 0:
		return 0, fmt.Errorf("%w: there are no entries", api.ErrInvalid)
	case len(list) > api.MaxAppendEntries:
		return 0, fmt.Errorf("%w: there are %d entries, and the limit is %d", api.ErrTooLarge, len(list), api.MaxAppendEntries)
	}
	for i, e := range list {
		switch {
		case len(e.Data) == 0:
			return 0, fmt.Errorf("%w: entry %d is empty", api.ErrInvalid, i+1)
		case len(e.Data) > api.MaxEntry:
			return 0, fmt.Errorf("%w: entry %d has %d bytes, and the limit is %d", api.ErrTooLarge, i+1, len(e.Data), api.MaxEntry)
		case len(e.Key) > api.MaxIdempotencyKey:
			return 0, fmt.Errorf("%w: the idempotency key of entry %d has %d bytes, and the limit is %d",
				api.ErrInvalid, i+1, len(e.Key), api.MaxIdempotencyKey)
		}
		size += len(e.Data) + len(e.Key)
	}
	if size > api.MaxAppendBytes {
		return 0, fmt.Errorf("%w: the entries have %d bytes, and the limit is %d", api.ErrTooLarge, size, api.MaxAppendBytes)
	}
	return size, nil
}

// parcel is entries that were appended at one member.
type parcel struct {
	origin   int
	sequence uint64
	// signature is the origin's. In the origin's own batch it may be empty, as the
	// echoes show that the batch came from there.
	signature []byte
	count     int
	body      entries

	leaves []hash // once hashed
	digest hash   // of all but the signature
}

const parcelOverhead = 2 + 8 + 2 + 1 + sign.MaxSignature

func (p *parcel) load() load { return load{p.count, len(p.body)} }

func (p *parcel) appendHeader(data []byte) []byte {
	return codec.AppendCount(binary.BigEndian.AppendUint64(codec.AppendCount(data, p.origin), p.sequence), p.count)
}

func (p *parcel) append(data []byte) []byte {
	return append(appendSignature(p.appendHeader(data), p.signature), p.body...)
}

func (r reader) parcel() *parcel {
	p := &parcel{origin: r.member(), sequence: r.Uint64(), count: r.Count(maxBatchEntries), signature: r.signature()}
	start := r.Rest()
	for i := 0; i < p.count && r.Err() == nil; i++ {
		key, data := r.Uint16(), r.Uint32()
		if key > api.MaxIdempotencyKey || data == 0 || data > api.MaxEntry {
			r.Fail(codec.ErrRange)
		}
		r.Bytes(int(key) + int(data))
	}
	p.body = r.since(start)
	if p.count == 0 || !p.load().fitsBatch() {
		r.Fail(codec.ErrRange)
	}
	return p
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
	h.Write(buffer)
	h.Sum(p.digest[:0])
}

// claim is what the origin signs. It covers the entries as well as their number:
// otherwise a helper could put other entries under the number, and the true ones
// would be dropped as a copy.
func (p *parcel) claim(rules *vote.Rules) sign.Check {
	message := append(signedBytes(rules, parcelDomain, len(p.digest)), p.digest[:]...)
	return sign.Check{Member: p.origin, Message: message, Signature: p.signature}
}

// markSpan is how many of an origin's latest numbers the log remembers.
const markSpan = 64

// mark says which of an origin's parcels the log has (rule 8). The highest number
// alone would not do, as a parcel that was left out comes after later ones.
type mark struct {
	highest uint64
	taken   uint64 // bit i is for number highest-i
}

// admits reports whether a parcel with this number would still count.
func (k mark) admits(sequence uint64) bool {
	if sequence > k.highest {
		return true
	}
	age := k.highest - sequence
	return age < markSpan && k.taken>>age&1 == 0
}

func (k *mark) take(sequence uint64) {
	if sequence > k.highest {
		k.taken, k.highest = k.taken<<(sequence-k.highest), sequence
	}
	k.taken |= 1 << (k.highest - sequence)
}
