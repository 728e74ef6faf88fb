package node

import (
	"context"
	"sync"
	"time"

	"github.com/verdict-bft/verdict/internal/format/wire"
)

// A peer's link is not read while it has this much waiting, so a flood waits in
// the sender's own buffers.
const (
	maxWaitingMessages = 64
	maxWaitingBytes    = 256 << 10
)

type delivery struct {
	from    int
	message *wire.Message
	size    int
}

// inbox holds decoded messages until the intake takes them, fairly among peers.
type inbox struct {
	filled signal

	mu     sync.Mutex
	queues []peerQueue
	ready  []int // the peers with something waiting
}

type peerQueue struct {
	waiting  []delivery
	bytes    int
	drained  event
	listenAt time.Time // zero, unless the peer has overspent its budget
	log      logPace
}

func newInbox(members int) *inbox {
	return &inbox{filled: newSignal(), queues: make([]peerQueue, members)}
}

// put adds a message, and returns when the peer's link may be read again.
func (in *inbox) put(ctx context.Context, d delivery) error {
	in.mu.Lock()
	q := &in.queues[d.from]
	for len(q.waiting) >= maxWaitingMessages || q.bytes >= maxWaitingBytes {
		drained := q.drained.wait()
		in.mu.Unlock()
		select {
		case <-drained:
		case <-ctx.Done():
			return ctx.Err()
		}
		in.mu.Lock()
	}
	listenAt := q.listenAt
	in.mu.Unlock()

	// The pause comes before the message is queued, so a new link cannot shorten it.
	if !listenAt.IsZero() {
		select {
		case <-time.After(time.Until(listenAt)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}

	in.mu.Lock()
	if len(q.waiting) == 0 {
		in.ready = append(in.ready, d.from)
	}
	q.waiting, q.bytes = append(q.waiting, d), q.bytes+d.size
	in.mu.Unlock()
	in.filled.raise()
	return nil
}

// take appends the oldest message of each peer that has one. The rest wait, as
// these may decide the instances that they are about.
func (in *inbox) take(deliveries []delivery) []delivery {
	in.mu.Lock()
	defer in.mu.Unlock()
	stillReady := in.ready[:0]
	for _, peer := range in.ready {
		q := &in.queues[peer]
		deliveries = append(deliveries, q.waiting[0])
		q.bytes -= q.waiting[0].size
		rest := copy(q.waiting, q.waiting[1:])
		q.waiting[rest], q.waiting = delivery{}, q.waiting[:rest]
		if rest > 0 {
			stillReady = append(stillReady, peer)
		}
		q.drained.occur()
	}
	if in.ready = stillReady; len(stillReady) > 0 {
		in.filled.raise()
	} else {
		in.filled.lower()
	}
	return deliveries
}

// senders counts the peers that have a message waiting.
func (in *inbox) senders() int {
	in.mu.Lock()
	defer in.mu.Unlock()
	return len(in.ready)
}

// pause keeps a peer's link unread for a while. No while at all ends the pause.
func (in *inbox) pause(peer int, length time.Duration) {
	var until time.Time
	if length > 0 {
		until = time.Now().Add(length)
	}
	in.mu.Lock()
	in.queues[peer].listenAt = until
	in.mu.Unlock()
}
