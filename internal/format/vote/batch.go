package vote

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

const (
	// MaxBatch is the most votes under one signature. It bounds a vote's path
	// at ten hashes. Larger vote batches would save under 5% of the time per vote.
	MaxBatch = 1024

	// GroupSigner stands as the signer of a vote batch whose one vote carries the
	// group's combined signature in place of a share.
	GroupSigner = 0xffff

	maxSignature = 72
	headerSize   = 2 + 8 + 8 + 2
)

// Header says who signed a vote batch, and when in that member's life.
type Header struct {
	Signer int
	// Run is drawn at random each time the signer starts, and Sequence counts
	// its vote batches across runs. They let peers show a member that it has been
	// restored from an old backup.
	Run, Sequence uint64
}

// Batch is a signed Merkle tree of votes, whole or as an excerpt that shows
// only some of them. It never changes, so goroutines may share it.
type Batch struct {
	Header
	width     int      // leaves in the signed tree
	positions []uint16 // of the votes shown; nil if all are
	offsets   []uint32 // in encoded, of each vote shown and of the end of the last
	encoded   string
	siblings  string
	signature string
}

// Len is the number of votes shown.
func (b *Batch) Len() int { return len(b.offsets) - 1 }

// Vote returns the i-th vote shown. Its strings keep the whole vote batch in memory.
func (b *Batch) Vote(i int) Vote { return decodeVote(b.leaf(i)) }

// Size is the length of the encoding.
func (b *Batch) Size() int { return len(b.encoded) }

// Append appends the encoding, which ReadBatch takes.
func (b *Batch) Append(data []byte) []byte { return append(data, b.encoded...) }

func (b *Batch) leaf(i int) string { return b.encoded[b.offsets[i]:b.offsets[i+1]] }

func (b *Batch) position(i int) uint16 {
	if b.positions == nil {
		return uint16(i)
	}
	return b.positions[i]
}

// climb returns the root, and the siblings that the votes in keep would need.
func (b *Batch) climb(keep []int) (hash, []byte) {
	scratch := levels.Get().(*[MaxBatch]node)
	defer levels.Put(scratch)
	level := scratch[:b.Len()]
	for i := range level {
		level[i] = node{hash: hashLeaf(b.leaf(i)), position: b.position(i)}
	}
	for _, i := range keep {
		level[i].kept = true
	}
	return climb(level, b.width, b.siblings)
}

// Excerpt returns a vote batch that shows only the votes with these indexes, under
// the same signature. The indexes must rise, and there must be at least one.
func (b *Batch) Excerpt(keep ...int) *Batch {
	if len(keep) == b.Len() {
		return b
	}
	_, siblings := b.climb(keep)
	data := appendHeader(nil, b.Header, b.width)
	data = codec.AppendCount(data, len(keep))
	for _, i := range keep {
		data = binary.BigEndian.AppendUint16(data, b.position(i))
	}
	for _, i := range keep {
		data = append(data, b.leaf(i)...)
	}
	data = append(append(data, siblings...), byte(len(b.signature)))
	return ReadBatch(codec.NewReader(append(data, b.signature...)))
}

func appendHeader(data []byte, h Header, width int) []byte {
	data = binary.BigEndian.AppendUint16(data, uint16(h.Signer))
	data = binary.BigEndian.AppendUint64(data, h.Run)
	data = binary.BigEndian.AppendUint64(data, h.Sequence)
	return codec.AppendCount(data, width)
}

// newBatch lays out a whole vote batch, and has sign put a signature on its root.
func newBatch(h Header, votes []Vote, sign func(*Batch) []byte) *Batch {
	size := headerSize + 2 + 1 + maxSignature
	for _, v := range votes {
		size += leafOverhead + len(v.Key) + len(v.Share)
	}
	b := &Batch{Header: h, width: len(votes), offsets: make([]uint32, 0, len(votes)+1)}
	data := codec.AppendCount(appendHeader(make([]byte, 0, size), h, b.width), b.width)
	for _, v := range votes {
		b.offsets = append(b.offsets, uint32(len(data)))
		data = v.append(data)
	}
	b.offsets = append(b.offsets, uint32(len(data)))
	b.encoded = string(data)
	signature := sign(b)
	b.encoded = string(append(append(data, byte(len(signature))), signature...))
	b.signature = b.encoded[len(b.encoded)-len(signature):]
	return b
}

// GroupProof wraps the group's signature on a ballot as a vote batch, so that it
// travels and is stored like any other proof.
func GroupProof(ballot Ballot, signature []byte) *Batch {
	votes := []Vote{{Ballot: ballot, Share: string(signature)}}
	return newBatch(Header{Signer: GroupSigner}, votes, func(*Batch) []byte { return nil })
}

var errShape = errors.New("a vote batch's votes do not fit its tree")

// ReadBatch takes one vote batch and copies it. It checks the form, not the
// signature, and returns nil if the reader has failed.
func ReadBatch(r *codec.Reader) *Batch {
	start := r.Rest()
	offset := func() uint32 { return uint32(len(start) - len(r.Rest())) }

	b := &Batch{Header: Header{Signer: int(r.Uint16()), Run: r.Uint64(), Sequence: r.Uint64()}, width: int(r.Uint16())}
	shown := r.Count(MaxBatch)
	if shown == 0 || shown > b.width || b.width > MaxBatch {
		r.Fail(errShape)
		return nil
	}
	siblings := 0
	if shown < b.width {
		b.positions = readPositions(r, shown, b.width)
		siblings = countSiblings(append([]uint16(nil), b.positions...), b.width)
	}
	b.offsets = make([]uint32, shown+1)
	for i := range shown {
		b.offsets[i] = offset()
		skipVote(r)
	}
	b.offsets[shown] = offset()
	r.Bytes(siblings * sha256.Size)
	siblingsEnd := offset()
	if signature := r.Bytes(int(r.Byte())); len(signature) > maxSignature {
		r.Fail(codec.ErrRange)
	}
	if r.Err() != nil {
		return nil
	}
	b.encoded = string(start[:offset()])
	b.siblings = b.encoded[b.offsets[shown]:siblingsEnd]
	b.signature = b.encoded[siblingsEnd+1:]
	return b
}

func readPositions(r *codec.Reader, count, width int) []uint16 {
	positions := make([]uint16, count)
	for i := range positions {
		positions[i] = r.Uint16()
		if int(positions[i]) >= width || i > 0 && positions[i] <= positions[i-1] {
			r.Fail(errShape)
		}
	}
	return positions
}

// DecodeBatch reads data that is one vote batch and nothing else.
func DecodeBatch(data []byte) (*Batch, error) {
	r := codec.NewReader(data)
	b := ReadBatch(r)
	return b, r.End()
}

// AppendBatches appends a list of vote batches, after its length.
func AppendBatches(data []byte, batches []*Batch) []byte {
	data = codec.AppendCount(data, len(batches))
	for _, b := range batches {
		data = b.Append(data)
	}
	return data
}

// ReadBatches takes a list of at most limit vote batches.
func ReadBatches(r *codec.Reader, limit int) []*Batch {
	var batches []*Batch
	for range r.Count(limit) {
		b := ReadBatch(r)
		if b == nil {
			return nil
		}
		batches = append(batches, b)
	}
	return batches
}
