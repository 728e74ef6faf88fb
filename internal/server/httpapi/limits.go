package httpapi

import (
	"errors"
	"io"
	"net/http"
	"sync/atomic"
	"time"
)

// Limits on what clients can make a member hold.
const (
	// MaxBody fits the longest array of the longest names, with every byte escaped.
	MaxBody = 16 << 20
	// MaxWait is the longest that a request waits. A longer wait is cut to it.
	MaxWait = 10 * time.Minute

	// Each kind of access has its own requests and body bytes, so that readers
	// cannot crowd out the member's own application.
	maxRequests  = 4096
	maxHeldBytes = 256 << 20

	maxConnections = 10_000
	maxHeaderBytes = 16 << 10
	headerTimeout  = 10 * time.Second
	requestTimeout = time.Minute // to send a whole request
	answerTimeout  = MaxWait + time.Minute
	idleTimeout    = 2 * time.Minute

	// maxDiscarded is how much of an oversize body is read and dropped. Many
	// clients see an answer only after they have sent everything.
	maxDiscarded = 64 << 20
)

var errBodiesFull = errorf(http.StatusTooManyRequests,
	"the requests in progress hold %d MiB, which is the limit", maxHeldBytes>>20)

// budget is what the requests of one kind of access hold.
type budget struct {
	requests, bytes atomic.Int64
}

// meteredBody charges what it reads to a budget.
type meteredBody struct {
	io.Reader
	budget *budget
	held   int64
}

func (b *meteredBody) Read(p []byte) (int, error) {
	n, err := b.Reader.Read(p)
	b.held += int64(n)
	if b.budget.bytes.Add(int64(n)) > maxHeldBytes {
		return n, errBodiesFull
	}
	return n, err
}

// readBody returns the whole body, which may have up to limit bytes.
func (r *request) readBody(limit int64) ([]byte, error) {
	if r.ContentLength <= limit {
		data, err := io.ReadAll(io.LimitReader(&r.body, limit+1))
		switch {
		case errors.Is(err, errBodiesFull):
			return nil, err
		case err != nil:
			return nil, badRequest("cannot read the body: %v", err)
		case int64(len(data)) <= limit:
			return data, nil
		}
	}
	if r.Header.Get("Expect") == "" {
		_, _ = io.CopyN(io.Discard, r.Body, maxDiscarded) // the answer is the same if this fails
	}
	return nil, errorf(http.StatusRequestEntityTooLarge, "the body has more than %d bytes, which is the limit", limit)
}
