package httpapi

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"sync"
	"time"
)

// answerChunk is the step by which a reader's progress is seen.
const answerChunk = 64 << 10

var errCutOff = errorf(http.StatusServiceUnavailable,
	"the client had stalled or closed its side of the connection, and others needed its room; the request may have taken effect")

// exchange is the answering side of one request. It notes when the member waits
// for the client, so that a room can cut off a client that has stalled.
type exchange struct {
	http.ResponseWriter
	// ctx ends when the server stops or the client is cut off. The request's own
	// context also ends when the client only closes its sending side, as netcat and
	// some proxies do, and such a client still waits for its answer.
	ctx    context.Context
	cancel context.CancelCauseFunc
	hungUp <-chan struct{} // closed once the client has left, or will send nothing more

	mu           sync.Mutex
	waitingSince time.Time             // zero unless a read or write is in progress
	interrupt    func(time.Time) error // sets the deadline of that read or write
}

func newExchange(running context.Context, w http.ResponseWriter, r *http.Request) *exchange {
	x := &exchange{ResponseWriter: w, hungUp: r.Context().Done()}
	x.ctx, x.cancel = context.WithCancelCause(running)
	return x
}

// Unwrap is for http.ResponseController.
func (x *exchange) Unwrap() http.ResponseWriter { return x.ResponseWriter }

// Write gives a slow reader any time, as long as it takes each chunk in time.
func (x *exchange) Write(data []byte) (written int, err error) {
	control := http.NewResponseController(x.ResponseWriter)
	for chunk := range slices.Chunk(data, answerChunk) {
		_ = control.SetWriteDeadline(time.Now().Add(chunkTimeout)) // if this fails, so does the write
		n, err := x.awaitClient(x.ResponseWriter.Write, chunk, control.SetWriteDeadline)
		if written += n; err != nil {
			return written, err
		}
	}
	return written, nil
}

// awaitClient runs a read or a write that a cut-off can end by its deadline.
func (x *exchange) awaitClient(transfer func([]byte) (int, error), data []byte, setDeadline func(time.Time) error) (int, error) {
	x.setWaiting(time.Now(), setDeadline)
	defer x.setWaiting(time.Time{}, nil)
	return transfer(data)
}

func (x *exchange) setWaiting(since time.Time, interrupt func(time.Time) error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.waitingSince, x.interrupt = since, interrupt
}

// cutOffIfExpendable ends the request if its client has stalled since before a
// time, or has hung up while the member works. It reports whether the request ends.
func (x *exchange) cutOffIfExpendable(stalledBefore time.Time) bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.interrupt != nil {
		if !x.waitingSince.After(stalledBefore) {
			x.cancel(errCutOff)
			_ = x.interrupt(x.waitingSince) // it fails only on a connection that is closed
		}
		return x.wasCutOff()
	}
	select {
	case <-x.hungUp:
		x.cancel(errCutOff)
	default:
	}
	return x.wasCutOff()
}

func (x *exchange) wasCutOff() bool { return errors.Is(context.Cause(x.ctx), errCutOff) }
