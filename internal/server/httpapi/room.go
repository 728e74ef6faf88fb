package httpapi

import (
	"sync"
	"time"
)

const (
	roomPoll = 10 * time.Millisecond
	// leavingTime is how long a request waits for others that were cut off to go.
	leavingTime = time.Second
)

// room is a limited number of places or bytes. When it runs out, the clients that
// have stalled or hung up lose theirs, so they cannot keep others out.
type room struct {
	limit    int
	full     error
	patience time.Duration // for a stalled client
	queue    chan struct{} // a place for the one that polls, of all who wait in turn

	mu   sync.Mutex
	used int
	held map[*exchange]int
}

// take adds to what x holds, and fails if that does not fit within a time.
func (r *room) take(x *exchange, amount int, wait time.Duration) error {
	for start := time.Now(); !r.tryTake(x, amount); {
		if r.cutOffExpendable(x) {
			wait = max(wait, leavingTime)
		}
		if r.tryTake(x, amount) { // they may have gone already
			return nil
		}
		if time.Since(start) >= wait {
			return r.full
		}
		select {
		case <-time.After(roomPoll):
		case <-x.ctx.Done():
			return x.ctx.Err()
		}
	}
	return nil
}

// takeInTurn is take for a long wait, which many may share.
func (r *room) takeInTurn(x *exchange, amount int, until time.Time) error {
	select {
	case r.queue <- struct{}{}:
		defer func() { <-r.queue }()
		return r.take(x, amount, time.Until(until))
	case <-time.After(time.Until(until)):
		return r.full
	case <-x.ctx.Done():
		return x.ctx.Err()
	}
}

func (r *room) tryTake(x *exchange, amount int) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.used+amount > r.limit {
		return false
	}
	r.used += amount
	r.held[x] += amount
	return true
}

// cutOffExpendable reports whether any holder is about to leave.
func (r *room) cutOffExpendable(spared *exchange) (leaving bool) {
	stalledBefore := time.Now().Add(-r.patience)
	r.mu.Lock()
	defer r.mu.Unlock()
	for x := range r.held {
		if x != spared && x.cutOffIfExpendable(stalledBefore) {
			leaving = true
		}
	}
	return leaving
}

// release frees all that x holds.
func (r *room) release(x *exchange) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.used -= r.held[x]
	delete(r.held, x)
}

func (r *room) free() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.limit - r.used
}
