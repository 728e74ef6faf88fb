package transport

import (
	"encoding/binary"
	"time"
)

// backlog holds the bulk frames of a link until its window has room for them. Their
// pieces then join the link's queue, which so never holds much bulk data.
type backlog struct {
	frames []frame
	opened bool // the first frame's opening has left, and its payload is what remains
	window window
}

// sendBulk queues a frame that later frames from send may overtake.
func (l *link) sendBulk(f frame) {
	if !l.upgraded {
		l.send(f)
		return
	}
	l.accept(f, func() {
		l.bulk.frames = append(l.bulk.frames, f)
		l.releaseBulk()
	})
}

// releaseBulk queues as many pieces as the window has room for. l.mu is held.
func (l *link) releaseBulk() {
	b, now := &l.bulk, clock()
	for len(b.frames) > 0 {
		room := b.window.room(now)
		if room == 0 {
			return
		}
		f := &b.frames[0]
		if !b.opened {
			l.enqueue(frame{channel: bulkOpening, payload: f.appendHeader(nil)})
			b.opened = true
		}
		if size := min(room, len(f.payload)); size > 0 {
			l.enqueue(frame{channel: bulkPiece, payload: f.payload[:size]})
			f.payload = f.payload[size:]
			if b.window.sent(size, now) {
				l.enqueue(frame{channel: bulkSounding})
			}
		}
		if len(f.payload) == 0 {
			*f = frame{}
			b.frames, b.opened = b.frames[1:], false
		}
	}
}

// answerSounding tells the peer when its sounding was read.
func (l *link) answerSounding() {
	receipt := frame{channel: bulkReceipt, payload: binary.BigEndian.AppendUint64(nil, uint64(clock()))}
	l.accept(receipt, func() { l.enqueue(receipt) })
}

// takeReceipt frees the part of the window that the peer has received.
func (l *link) takeReceipt(payload []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	err := l.bulk.window.delivered(time.Duration(binary.BigEndian.Uint64(payload)), clock())
	if err == nil && !l.finishing {
		l.releaseBulk()
	}
	return err
}
