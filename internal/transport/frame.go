package transport

import (
	"encoding/binary"
	"fmt"
	"time"
)

// Channel says which part of a member a frame is for.
type Channel byte

// The channels.
const (
	keepAliveChannel Channel = iota
	Votes
	Log
	Ceremony
	// Epochs carries what a change of members brings. A link of version 1 drops its frames.
	Epochs
)

// A link of version 2 has these channels for its own use.
const (
	// bulkOpening begins a bulk frame, and carries that frame's header.
	bulkOpening Channel = 128 + iota
	// bulkPiece carries the next bytes of the open bulk frame.
	bulkPiece
	// bulkSounding is empty, and asks for a receipt.
	bulkSounding
	// bulkReceipt carries the time at which a sounding was read, in nanoseconds.
	bulkReceipt
	// twinNotice is empty, and says that another process has used the receiver's key.
	twinNotice
)

const (
	// A frame's header is the payload's length in four bytes, then the channel.
	headerSize  = 5
	receiptSize = 8
)

type frame struct {
	payload []byte
	due     time.Duration // by clock; zero means at once
	channel Channel
}

// clockOrigin is a multiple of drainPeriod on the wall clock. Members whose clocks agree
// then drain their links together, which also empties a queue that several links share.
var clockOrigin = func() time.Time {
	now := time.Now()
	return now.Add(-now.Sub(now.Truncate(drainPeriod)))
}()

// clock is monotonic, and a third of the size of a time.Time.
func clock() time.Duration { return time.Since(clockOrigin) }

// cost is a frame's share of MaxQueue. The parts of a bulk frame add up to its own cost.
func (f frame) cost() int64 {
	switch f.channel {
	case bulkOpening:
		return queuedFrameCost
	case bulkPiece, bulkSounding:
		return int64(len(f.payload))
	default:
		return int64(len(f.payload)) + queuedFrameCost
	}
}

func (f frame) appendHeader(data []byte) []byte {
	return append(binary.BigEndian.AppendUint32(data, uint32(len(f.payload))), byte(f.channel))
}

// checkHeader allows the Handler's frames and keep-alives.
func checkHeader(c Channel, length uint64) error {
	switch {
	case length > MaxFrame:
		return fmt.Errorf("a frame of %d bytes is above the limit of %d", length, MaxFrame)
	case c > Epochs:
		return fmt.Errorf("a frame is for the unknown channel %d", c)
	case c == keepAliveChannel && length > 0:
		return fmt.Errorf("a keep-alive carries %d bytes", length)
	}
	return nil
}
