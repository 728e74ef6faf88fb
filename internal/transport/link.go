package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

var errOverflow = errors.New("the peer reads too slowly, and its send queue is full")

// connection is a socket with TLS on top.
type connection struct {
	socket *socket
	tls    *tls.Conn
}

// link is a connection that was chosen to carry a pair's frames.
type link struct {
	connection
	// number is given by the pair's arbiter, and grows from one link to the next.
	number uint64
	// incarnation is the peer's.
	incarnation uint64
	// upgraded is set if both ends speak the second version of the link.
	upgraded bool
	// warning names a difference in set-up that the link was made in spite of.
	warning string
	// delay is nil, except to imitate a distant peer.
	delay func() time.Duration

	ctx    context.Context // ends with the link, and keeps the first cause
	cancel context.CancelCauseFunc

	wake   chan struct{} // for the writer
	queued atomic.Int64  // the cost of all frames not yet written

	mu        sync.Mutex
	queue     []frame
	bulk      backlog
	used      bool // since the last call of keepAlive
	finishing bool
}

func newLink(c connection, number uint64, theirs hello) *link {
	l := &link{
		connection:  c,
		number:      number,
		incarnation: theirs.incarnation,
		upgraded:    theirs.version > firstVersion,
		wake:        make(chan struct{}, 1),
		bulk:        backlog{window: newWindow()},
	}
	l.ctx, l.cancel = context.WithCancelCause(context.Background())
	return l
}

func (l *link) alive() bool { return l != nil && l.ctx.Err() == nil }

// close ends the link without waiting for the peer. There is no TLS goodbye: it
// could block, and a frame's length already shows whether the frame is whole.
func (l *link) close(cause error) {
	l.cancel(cause)
	l.mu.Lock()
	l.queue, l.bulk.frames, l.finishing = nil, nil, true
	l.mu.Unlock()
	l.wakeWriter()
	l.socket.Close()
}

// abort also discards what the kernel has yet to send, which a peer that does not
// read could otherwise make it keep.
func (l *link) abort(cause error) {
	if tcp, ok := l.socket.Conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0) // fails only once closed
	}
	l.close(cause)
}

// finish ends the link once its queue is written. Bulk data that still waits for the
// window is dropped.
func (l *link) finish() {
	l.mu.Lock()
	l.finishing = true
	l.mu.Unlock()
	l.wakeWriter()
}

func (l *link) send(f frame) {
	l.accept(f, func() {
		l.enqueue(f)
		l.used = f.channel != keepAliveChannel
	})
}

// accept charges f to MaxQueue and calls keep with l.mu held, unless the link is ending.
func (l *link) accept(f frame, keep func()) {
	l.mu.Lock()
	if l.finishing {
		l.mu.Unlock()
		return
	}
	if l.queued.Add(f.cost()) > MaxQueue {
		l.finishing = true // no later frame may pass the one that is dropped
		l.cancel(errOverflow)
		l.mu.Unlock()
		l.abort(errOverflow)
		return
	}
	keep()
	l.mu.Unlock()
}

// enqueue hands f to the writer. l.mu is held.
func (l *link) enqueue(f frame) {
	if l.delay != nil {
		f.due = clock() + l.delay()
	}
	if l.queue = append(l.queue, f); len(l.queue) == 1 {
		l.wakeWriter()
	}
}

// keepAlive sends an empty frame, unless a real one was sent since the last call.
func (l *link) keepAlive() {
	l.mu.Lock()
	used := l.used
	l.used = false
	l.mu.Unlock()
	if !used {
		l.send(frame{channel: keepAliveChannel})
	}
}

func (l *link) wakeWriter() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// take waits for frames, and swaps them for the empty spare. It returns none once
// the link is finished.
func (l *link) take(spare []frame) []frame {
	for {
		l.mu.Lock()
		frames, finishing := l.queue, l.finishing
		if len(frames) > 0 {
			l.queue = spare
		}
		l.mu.Unlock()
		if len(frames) > 0 || finishing {
			return frames
		}
		<-l.wake
	}
}
