package epochs

import (
	"encoding/binary"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/member/log"
)

// The first byte of a frame about a change of members.
const (
	standingFrame byte = iota + 1
	linkFrame
	signatureFrame
	readyFrame
	historyFrame

	// FirstHandoverFrame and all above it are for the handover of the questions.
	FirstHandoverFrame byte = 0x40
)

// Message is a frame that has been read. One field is set.
type Message struct {
	Standing  *Standing
	Link      *epoch.Link
	Signature *Signature
	Ready     *Ready
	History   *log.HistoryMessage
}

// Standing tells a peer where its sender is. On a new link, a member is taken to be
// live in term 0 until it says otherwise, as the first release is.
type Standing struct {
	Term int // of the latest epoch link on its disk
	// Live says that it takes part in that epoch, and so reads the votes and the log's
	// frames of that term. It drops all others.
	Live bool
}

// Frame encodes s.
func (s Standing) Frame() []byte {
	return codec.AppendBool(binary.BigEndian.AppendUint16([]byte{standingFrame}, uint16(s.Term)), s.Live)
}

// Signature is its sender's on the closing of a term.
type Signature struct {
	Term  int
	Bytes []byte
}

// Frame encodes s.
func (s Signature) Frame() []byte {
	return appendSignature(binary.BigEndian.AppendUint16([]byte{signatureFrame}, uint16(s.Term)), s.Bytes)
}

// Frame encodes r.
func (r *Ready) Frame() []byte { return r.append([]byte{readyFrame}) }

// LinkFrame encodes an epoch link.
func LinkFrame(link *epoch.Link) []byte { return link.Append([]byte{linkFrame}) }

// HistoryFrame wraps a frame of a log.Copier or a log.Archivist.
func HistoryFrame(payload []byte) []byte { return append([]byte{historyFrame}, payload...) }

// Parse reads a frame, which it goes on using. It checks no signature.
func Parse(frame []byte) (m Message, err error) {
	r := codec.NewReader(frame)
	switch r.Byte() {
	case standingFrame:
		m.Standing = &Standing{int(r.Uint16()), r.Bool()}
	case linkFrame:
		m.Link = epoch.ReadLink(r)
	case signatureFrame:
		m.Signature = &Signature{int(r.Uint16()), readSignature(r)}
	case readyFrame:
		m.Ready = readReady(r)
	case historyFrame:
		history, err := log.ParseHistory(r.Rest())
		return Message{History: &history}, err
	default:
		r.Fail(codec.ErrRange)
	}
	if err := r.End(); err != nil {
		return Message{}, fmt.Errorf("a message about the members is malformed: %w", err)
	}
	return m, nil
}
