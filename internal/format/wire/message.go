// Package wire is the format of the messages that members' engines exchange.
// Its version is agreed when a link comes up.
package wire

import (
	"encoding/binary"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Limits on one message.
const (
	MaxVotes   = 5300 // so that they fit a frame, even with a vote batch for each
	MaxAsks    = 1024
	MaxListing = 1024 // keys
)

// Message is one frame. Every part is optional.
type Message struct {
	// Certificates are votes that together decide instances.
	Certificates []*vote.Batch
	// Relayed are proofs and coordinators' votes. They are taken in before Own.
	Relayed []*vote.Batch
	// Own are the sender's votes, sent as such. Only these are first-hand.
	Own []*vote.Batch

	Greeting *Greeting
	Request  *Request
	Reply    *Reply
	Poll     *Cursor
	Listing  *Listing

	// Bulk marks a message that nothing fresh waits for, so later messages may
	// overtake it. It is not encoded.
	Bulk bool
}

// Greeting opens a link.
type Greeting struct {
	// Witness is from the receiver's latest vote batch that the sender has seen.
	Witness *vote.Batch
	// Answer asks for a greeting in return.
	Answer bool
}

// Ask asks what a peer has for one instance: its certificate if it has decided,
// or else its proposal and its votes from Round on.
type Ask struct {
	Key    vote.Key
	Round  uint32
	Proofs bool // of those votes, too
}

// Request is a page of asks.
type Request struct {
	ID   uint32
	Asks []Ask
}

// Reply comes with the votes and certificates that answer a request.
type Reply struct {
	ID uint32
	// Answered counts the asks, from the first, that this message answers.
	Answered int
}

// Cursor is a place in one member's feed of decisions.
type Cursor struct {
	// Feed changes when the member's decisions are numbered anew.
	Feed     uint64
	Position uint64
}

// Listing answers a poll with the names decided from a cursor on.
type Listing struct {
	From   Cursor
	Length uint64 // of the whole feed
	Keys   []vote.Key
}

// Votes returns the three lists of vote batches, in the order they are taken in.
func (m *Message) Votes() [3][]*vote.Batch {
	return [3][]*vote.Batch{m.Certificates, m.Relayed, m.Own}
}

// AppendSigned appends every vote batch whose signature must hold.
func (m *Message) AppendSigned(batches []*vote.Batch) []*vote.Batch {
	for _, list := range m.Votes() {
		batches = append(batches, list...)
	}
	if m.Greeting != nil && m.Greeting.Witness != nil {
		batches = append(batches, m.Greeting.Witness)
	}
	return batches
}

// Size returns the length of the message's encoding.
func (m *Message) Size() int {
	const count, flag, cursor = 2, 1, 16
	size := 3*count + 5*flag
	for _, list := range m.Votes() {
		for _, b := range list {
			size += b.Size()
		}
	}
	if m.Greeting != nil {
		if size += 2 * flag; m.Greeting.Witness != nil {
			size += m.Greeting.Witness.Size()
		}
	}
	if m.Request != nil {
		size += 4 + count
		for _, ask := range m.Request.Asks {
			size += count + len(ask.Key) + 4 + flag
		}
	}
	if m.Reply != nil {
		size += 4 + count
	}
	if m.Poll != nil {
		size += cursor
	}
	if m.Listing != nil {
		size += cursor + 8 + count
		for _, key := range m.Listing.Keys {
			size += count + len(key)
		}
	}
	return size
}

// Encode returns the message's bytes.
func (m *Message) Encode() []byte {
	data := make([]byte, 0, m.Size())
	for _, list := range m.Votes() {
		data = vote.AppendBatches(data, list)
	}
	data = appendOptional(data, m.Greeting, appendGreeting)
	data = appendOptional(data, m.Request, appendRequest)
	data = appendOptional(data, m.Reply, appendReply)
	data = appendOptional(data, m.Poll, AppendCursor)
	return appendOptional(data, m.Listing, appendListing)
}

// Decode checks a message's form. The result shares no memory with data.
func Decode(data []byte) (*Message, error) {
	r := codec.NewReader(data)
	m := &Message{
		Certificates: vote.ReadBatches(r, MaxVotes),
		Relayed:      vote.ReadBatches(r, MaxVotes),
		Own:          vote.ReadBatches(r, MaxVotes),
		Greeting:     readOptional(r, readGreeting),
		Request:      readOptional(r, readRequest),
		Reply:        readOptional(r, readReply),
		Poll:         readOptional(r, ReadCursor),
		Listing:      readOptional(r, readListing),
	}
	if err := r.End(); err != nil {
		return nil, fmt.Errorf("malformed message: %w", err)
	}
	votes := 0
	for _, list := range m.Votes() {
		for _, b := range list {
			votes += b.Len()
		}
	}
	if votes > MaxVotes {
		return nil, fmt.Errorf("a message has %d votes, and the limit is %d", votes, MaxVotes)
	}
	return m, nil
}

func appendOptional[T any](data []byte, part *T, write func([]byte, T) []byte) []byte {
	if data = codec.AppendBool(data, part != nil); part == nil {
		return data
	}
	return write(data, *part)
}

func readOptional[T any](r *codec.Reader, read func(*codec.Reader) T) *T {
	if !r.Bool() {
		return nil
	}
	part := read(r)
	return &part
}

func appendGreeting(data []byte, g Greeting) []byte {
	if data = codec.AppendBool(data, g.Witness != nil); g.Witness != nil {
		data = g.Witness.Append(data)
	}
	return codec.AppendBool(data, g.Answer)
}

func readGreeting(r *codec.Reader) (g Greeting) {
	if r.Bool() {
		g.Witness = vote.ReadBatch(r)
	}
	g.Answer = r.Bool()
	return g
}

func appendRequest(data []byte, q Request) []byte {
	data = codec.AppendCount(binary.BigEndian.AppendUint32(data, q.ID), len(q.Asks))
	for _, ask := range q.Asks {
		data = binary.BigEndian.AppendUint32(vote.AppendKey(data, ask.Key), ask.Round)
		data = codec.AppendBool(data, ask.Proofs)
	}
	return data
}

func readRequest(r *codec.Reader) Request {
	q := Request{ID: r.Uint32()}
	for range r.Count(MaxAsks) {
		q.Asks = append(q.Asks, Ask{Key: vote.ReadKey(r), Round: r.Uint32(), Proofs: r.Bool()})
	}
	return q
}

func appendReply(data []byte, a Reply) []byte {
	return codec.AppendCount(binary.BigEndian.AppendUint32(data, a.ID), a.Answered)
}

func readReply(r *codec.Reader) Reply { return Reply{ID: r.Uint32(), Answered: int(r.Uint16())} }

// AppendCursor appends what ReadCursor takes.
func AppendCursor(data []byte, c Cursor) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(data, c.Feed), c.Position)
}

// ReadCursor takes a cursor.
func ReadCursor(r *codec.Reader) Cursor { return Cursor{Feed: r.Uint64(), Position: r.Uint64()} }

func appendListing(data []byte, l Listing) []byte {
	data = binary.BigEndian.AppendUint64(AppendCursor(data, l.From), l.Length)
	data = codec.AppendCount(data, len(l.Keys))
	for _, key := range l.Keys {
		data = vote.AppendKey(data, key)
	}
	return data
}

func readListing(r *codec.Reader) Listing {
	l := Listing{From: ReadCursor(r), Length: r.Uint64()}
	for range r.Count(MaxListing) {
		l.Keys = append(l.Keys, vote.ReadKey(r))
	}
	return l
}
