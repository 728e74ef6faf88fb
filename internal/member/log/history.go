package log

import (
	"encoding/binary"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

// This file has the messages with which a member copies heights that it takes no part
// in: a joiner those of the current epoch, and a member that was away those of earlier
// ones. Unlike the messages of rule 9, they do not depend on who the members are.

// The kinds of history message.
const (
	kindHistoryRequest byte = iota + 1
	kindHistoryPage
	kindBatchRequest
	kindBatches
)

const (
	// historyPageWeight ends a page of outlines.
	historyPageWeight = 2048
	// maxRun is the most batches that one request names.
	maxRun = 1024
)

// HistoryMessage is a well-formed frame from a Copier or an Archivist. One field is set.
type HistoryMessage struct {
	request *historyRequest
	page    *outlines
	run     *batchRequest
	batches *batchReply
}

// HistoryFrame is a frame for a peer, which the caller numbers as it likes.
type HistoryFrame struct {
	To      int
	Payload []byte
	Bulk    bool
}

// historyRequest asks for the outlines of the heights after one. The answer waits
// until there are any, unless it is the first on its link. It is empty if the first of
// them has been trimmed.
type historyRequest struct{ after uint64 }

func (q historyRequest) frame() []byte {
	return binary.BigEndian.AppendUint64([]byte{kindHistoryRequest}, q.after)
}

// placed is a batch of the log, and the height that took it in.
type placed struct {
	Slot
	at uint64
}

type batchRequest struct {
	id      uint64
	batches []placed
}

func (q *batchRequest) frame() []byte {
	frame := codec.AppendCount(binary.BigEndian.AppendUint64([]byte{kindBatchRequest}, q.id), len(q.batches))
	for _, p := range q.batches {
		frame = binary.BigEndian.AppendUint64(p.append(frame), p.at)
	}
	return frame
}

// batchReply has all the batches of a request, or none.
type batchReply struct {
	id      uint64
	batches []*batch
}

func batchReplyFrame(id uint64, batches [][]byte, size int) []byte {
	frame := append(make([]byte, 0, 11+4*len(batches)+size), kindBatches)
	frame = codec.AppendCount(binary.BigEndian.AppendUint64(frame, id), len(batches))
	for _, b := range batches {
		frame = appendSized(frame, b)
	}
	return frame
}

// ParseHistory reads and hashes a frame, which it goes on using. It may run beside
// any other call.
func ParseHistory(frame []byte) (message HistoryMessage, err error) {
	r := newReader(maxMembers, frame)
	switch r.Byte() {
	case kindHistoryRequest:
		message.request = &historyRequest{r.Uint64()}
	case kindHistoryPage:
		message.page = r.outlinesUpTo(historyPageWeight)
	case kindBatchRequest:
		message.run = &batchRequest{id: r.Uint64(), batches: make([]placed, r.Count(maxRun))}
		for i := range message.run.batches {
			message.run.batches[i] = placed{r.slot(), r.Uint64()}
		}
	case kindBatches:
		message.batches = r.batchReply()
	default:
		r.Fail(codec.ErrRange)
	}
	if err := r.End(); err != nil {
		return HistoryMessage{}, fmt.Errorf("a message about the log's history is malformed: %w", err)
	}
	return message, nil
}

func (r reader) batchReply() *batchReply {
	reply := &batchReply{id: r.Uint64()}
	for range r.Count(maxRun) {
		frame := r.sized(maxBatchBytes + maxBatchOverhead(r.size))
		fields := newReader(r.size, frame)
		if version, kind := fields.Byte(), Kind(fields.Byte()); version != wireVersion || kind != KindBatch && kind != KindOldBatch {
			r.Fail(codec.ErrRange)
			return nil
		}
		b := fields.batch(frame)
		if err := fields.End(); err != nil {
			r.Fail(err)
			return nil
		}
		b.hash()
		reply.batches = append(reply.batches, b)
	}
	return reply
}
