package transport

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// frameReader parses what a peer sends, and puts bulk frames together. It has no buffer,
// because TLS beneath it has one.
type frameReader struct {
	source   io.Reader
	upgraded bool
	header   [headerSize]byte

	bulk      arrival // the open bulk frame, if it lacks any bytes
	unsounded uint64  // bytes of pieces since the last sounding
}

// next returns the next whole frame for the Handler, or one of the link's own
// that needs an answer or a limit: a keep-alive, a sounding, a receipt or a notice.
func (r *frameReader) next() (frame, error) {
	for {
		c, length, err := r.readHeader()
		if err != nil {
			return frame{}, err
		}
		read := r.readPlain
		if r.upgraded && c >= bulkOpening {
			read = r.readUpgraded
		}
		if f, err := read(c, length); err != nil || f.channel != bulkPiece {
			return f, err
		}
	}
}

func (r *frameReader) readHeader() (c Channel, length uint64, err error) {
	_, err = io.ReadFull(r.source, r.header[:])
	return Channel(r.header[4]), uint64(binary.BigEndian.Uint32(r.header[:])), err
}

func (r *frameReader) readPlain(c Channel, length uint64) (frame, error) {
	if err := checkHeader(c, length); err != nil {
		return frame{}, err
	}
	return r.readWhole(c, length)
}

func (r *frameReader) readWhole(c Channel, length uint64) (frame, error) {
	a := arrival{frame: frame{channel: c}, missing: length}
	err := a.read(r.source, length)
	return a.frame, err
}

// readUpgraded returns an empty piece if it has read only a part of a bulk frame.
func (r *frameReader) readUpgraded(c Channel, length uint64) (frame, error) {
	switch {
	case c == bulkOpening && length == headerSize:
		return r.readOpening()
	case c == bulkPiece && length > 0:
		return r.readPiece(length)
	case c == bulkSounding && length == 0:
		// Each sounding costs us a receipt, so a peer must not get them for nothing.
		if r.unsounded < minStride {
			return frame{}, fmt.Errorf("a sounding follows only %d bytes of bulk data", r.unsounded)
		}
		r.unsounded = 0
		return frame{channel: c}, nil
	case c == bulkReceipt && length == receiptSize, c == twinNotice && length == 0:
		return r.readWhole(c, length)
	}
	return frame{}, fmt.Errorf("channel %d has no frame of %d bytes", c, length)
}

func (r *frameReader) readOpening() (frame, error) {
	if r.bulk.missing > 0 {
		return frame{}, errors.New("a bulk frame begins before the last one has ended")
	}
	c, length, err := r.readHeader()
	if err == nil {
		err = checkHeader(c, length)
	}
	if err != nil {
		return frame{}, err
	}
	r.bulk.channel, r.bulk.missing = c, length
	return r.wholeBulk(), nil
}

func (r *frameReader) readPiece(length uint64) (frame, error) {
	if length > r.bulk.missing {
		return frame{}, fmt.Errorf("a piece has %d bytes, and its bulk frame lacks only %d", length, r.bulk.missing)
	}
	// A stride may end in a frame's first piece. Tiny pieces elsewhere would only cost us work.
	if length < minStride && length < r.bulk.missing && len(r.bulk.payload) > 0 {
		return frame{}, fmt.Errorf("a piece in the middle of a bulk frame has only %d bytes", length)
	}
	if err := r.bulk.read(r.source, length); err != nil {
		return frame{}, err
	}
	r.unsounded += length
	return r.wholeBulk(), nil
}

// wholeBulk gives the open bulk frame away, if all of it has come.
func (r *frameReader) wholeBulk() frame {
	if r.bulk.missing > 0 {
		return frame{channel: bulkPiece}
	}
	whole := r.bulk.frame
	r.bulk = arrival{earned: uint64(len(whole.payload))}
	return whole
}

// arrival is a frame whose payload is still coming.
type arrival struct {
	frame
	missing uint64
	earned  uint64 // the length of an earlier frame that came whole
}

// read adds length bytes to the payload. The payload holds at most trustedLength, or four times
// what has come of this frame or of the one before, so that a peer must send bytes to cost us memory.
func (a *arrival) read(source io.Reader, length uint64) error {
	for length > 0 {
		have := uint64(len(a.payload))
		if len(a.payload) == cap(a.payload) {
			room := min(have+a.missing, max(trustedLength, 4*max(have, a.earned)))
			a.payload = append(make([]byte, 0, room), a.payload...)
		}
		step := min(length, uint64(cap(a.payload))-have)
		a.payload = a.payload[:have+step]
		if _, err := io.ReadFull(source, a.payload[have:]); err != nil {
			return err
		}
		length, a.missing = length-step, a.missing-step
	}
	return nil
}
