package handover

import (
	"encoding/binary"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// Frame is the first byte of a message.
type Frame byte

// The kinds of message, and the fields of Message that each uses.
const (
	AskRoot          = Frame(epochs.FirstHandoverFrame) + iota // ID is the term
	GiveDraft                                                  // ID is the term. Data is a Root that has only the list so far.
	GiveRoot                                                   // ID is the term. Data is the Root of the sender's report.
	AskPart                                                    // ID, Address
	GivePart                                                   // ID, and Data unless the sender lacks the part
	AskCertificates                                            // ID, Answers
	GiveCertificates                                           // ID, Bundles
	Busy                                                       // ID is that of a request which is beyond its sender's budget
)

// maxVotes bounds the votes in a message. A sender stops one certificate short of it.
const maxVotes = 3 * vote.MaxMembers

// Message is what one frame carries.
type Message struct {
	Frame Frame
	// ID joins a reply to its request.
	ID      uint32
	Address Address
	Data    []byte
	Answers []Answer
	Bundles []questions.Bundle
}

// Encode returns the frame.
func (m Message) Encode() []byte {
	data := binary.BigEndian.AppendUint32([]byte{byte(m.Frame)}, m.ID)
	switch m.Frame {
	case AskPart:
		return m.Address.append(data)
	case AskCertificates:
		return appendAnswers(data, m.Answers)
	case GiveCertificates:
		data = codec.AppendCount(data, len(m.Bundles))
		for _, b := range m.Bundles {
			data = vote.AppendBatches(binary.BigEndian.AppendUint16(data, b.Term), b.Batches)
		}
		return data
	default:
		return append(data, m.Data...)
	}
}

// peek returns the two fields that every message has.
func peek(r *codec.Reader) Message { return Message{Frame: Frame(r.Byte()), ID: r.Uint32()} }

// Parse reads a frame, which it goes on using. It checks only the form.
func Parse(frame []byte) (Message, error) {
	r := codec.NewReader(frame)
	m := peek(r)
	switch m.Frame {
	case AskRoot, Busy:
	case GiveDraft, GiveRoot, GivePart:
		m.Data = r.Bytes(min(len(r.Rest()), MaxPart))
	case AskPart:
		m.Address = readAddress(r)
	case AskCertificates:
		m.Answers = readAnswers(r)
	case GiveCertificates:
		m.Bundles = readBundles(r)
	default:
		r.Fail(codec.ErrRange)
	}
	if err := r.End(); err != nil {
		return Message{}, fmt.Errorf("a message about the handover is malformed: %w", err)
	}
	return m, nil
}

func readBundles(r *codec.Reader) (bundles []questions.Bundle) {
	votes := 0
	for range r.Count(MaxNames) {
		bundle := questions.Bundle{Term: r.Uint16(), Batches: vote.ReadBatches(r, maxVotes)}
		for _, b := range bundle.Batches {
			votes += b.Len()
		}
		if bundles = append(bundles, bundle); votes > maxVotes {
			r.Fail(codec.ErrRange)
		}
	}
	return bundles
}
