package httpapi

import (
	"errors"
	"io"
	"net/http"
)

// meteredBody charges what it reads to the budget of its request.
type meteredBody struct{ *request }

func (b meteredBody) Read(p []byte) (int, error) {
	n, err := b.exchange.awaitClient(b.Body.Read, p, http.NewResponseController(b.exchange).SetReadDeadline)
	b.bodyRead = errors.Is(err, io.EOF)
	if err != nil && !b.bodyRead {
		return n, badRequest("cannot read the body: %v", err)
	}
	if full := b.hold(n); full != nil {
		return n, full
	}
	return n, err
}

// hold charges memory that the request keeps for as long as it waits.
func (r *request) hold(bytes int) error { return r.budget.bodies.take(r.exchange, bytes, 0) }

// readBody returns the whole body, which may have up to limit bytes.
func (r *request) readBody(limit int64) ([]byte, error) {
	if r.ContentLength <= limit {
		data, err := io.ReadAll(io.LimitReader(meteredBody{r}, limit+1))
		if err != nil || int64(len(data)) <= limit {
			return data, err
		}
	}
	return nil, errorf(http.StatusRequestEntityTooLarge, "the body has more than %d bytes, which is the limit", limit)
}

// refuseUnread sends a refusal at once, and then reads and drops the rest of the
// body. Many clients look at an answer only after they have sent everything, and
// closing with unread data would reset the connection and lose the answer.
func (r *request) refuseUnread(writeRefusal func()) {
	control := http.NewResponseController(r.exchange)
	_ = control.EnableFullDuplex() // every real connection supports it
	r.exchange.Header().Set("Connection", "close")
	writeRefusal()
	if control.Flush() == nil {
		_, _ = io.CopyN(io.Discard, r.Body, maxDiscarded) // nothing is left to do if this fails
	}
}
