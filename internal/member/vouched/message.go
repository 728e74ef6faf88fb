// Package vouched fetches an object that is too large for one message from peers
// that may lie. A member believes an object once t+1 peers offer the same hash for
// it, as one of them is honest. That hash is of the object's root, a small first
// part which fixes all the others. So each part is checked as it arrives, and any
// peer may supply any part.
//
// The package is deterministic, and has no clock, link or store of its own. Its
// user wraps the messages in frames, serves requests, and keeps the parts.
package vouched

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

// Limits on messages.
const (
	MaxPart   = 2 << 20
	MaxOffers = 8
)

// Root is the number of the part whose hash an Offer has.
const Root = 0

// Hash is a SHA-256.
type Hash = [sha256.Size]byte

// Sum hashes a part.
func Sum(part []byte) Hash { return sha256.Sum256(part) }

// Offer is a member's word that it holds an object, and that the object is true.
type Offer struct {
	// Rank tells the objects apart, such as by a height or an index. A higher one is better.
	Rank uint64
	Hash Hash
}

// Message is Offers, a Request or a Reply.
type Message interface {
	// Append appends what Parse reads.
	Append(data []byte) []byte
}

// Offers are all that their sender offers, in place of any earlier ones.
type Offers []Offer

// Request asks for one part of an object.
type Request struct{ Rank, Part uint64 }

// Reply answers a Request. One without data says that its sender lacks the part.
type Reply struct {
	Request
	Data []byte

	sum    Hash
	summed bool
}

// Sum hashes the data, once. Call it first where it holds up no other work.
func (r *Reply) Sum() Hash {
	if !r.summed {
		r.sum, r.summed = Sum(r.Data), true
	}
	return r.sum
}

const (
	offersKind = iota + 1
	requestKind
	replyKind
)

// Append implements Message. There are MaxOffers at most.
func (list Offers) Append(data []byte) []byte {
	data = codec.AppendCount(append(data, offersKind), len(list))
	for _, o := range list {
		data = append(binary.BigEndian.AppendUint64(data, o.Rank), o.Hash[:]...)
	}
	return data
}

// Append implements Message.
func (r Request) Append(data []byte) []byte { return r.appendAs(data, requestKind) }

func (r Request) appendAs(data []byte, kind byte) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(append(data, kind), r.Rank), r.Part)
}

// Append implements Message. The data has MaxPart bytes at most.
func (r *Reply) Append(data []byte) []byte { return append(r.appendAs(data, replyKind), r.Data...) }

// Parse returns Offers, a Request or a *Reply, which goes on using data.
func Parse(data []byte) (Message, error) {
	r := codec.NewReader(data)
	var message Message
	switch r.Byte() {
	case offersKind:
		list := make(Offers, r.Count(MaxOffers))
		for i := range list {
			list[i].Rank = r.Uint64()
			copy(list[i].Hash[:], r.Bytes(sha256.Size))
		}
		message = list
	case requestKind:
		message = Request{r.Uint64(), r.Uint64()}
	case replyKind:
		message = &Reply{Request: Request{r.Uint64(), r.Uint64()}, Data: r.Bytes(min(len(r.Rest()), MaxPart))}
	default:
		r.Fail(codec.ErrRange)
	}
	if err := r.End(); err != nil {
		return nil, fmt.Errorf("a message about the parts of an object is malformed: %w", err)
	}
	return message, nil
}

// Manifest is a root that lists the hashes of the parts from 1 on.
type Manifest []Hash

// MaxManifest is the most parts that a Manifest lists.
const MaxManifest = MaxPart/sha256.Size - 1

// Encode returns the root part.
func (m Manifest) Encode() []byte {
	data := binary.BigEndian.AppendUint32(make([]byte, 0, 4+len(m)*sha256.Size), uint32(len(m)))
	for _, h := range m {
		data = append(data, h[:]...)
	}
	return data
}

// DecodeManifest is the inverse of Encode.
func DecodeManifest(root []byte) (Manifest, error) {
	r := codec.NewReader(root)
	var m Manifest
	for count := r.Uint32(); count > 0 && r.Err() == nil; count-- {
		var h Hash
		copy(h[:], r.Bytes(len(h)))
		m = append(m, h)
	}
	if err := r.End(); err != nil {
		return nil, fmt.Errorf("a list of parts is malformed: %w", err)
	}
	return m, nil
}
