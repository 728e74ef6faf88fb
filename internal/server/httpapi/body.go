package httpapi

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"sync"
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
	return r.readBodyWith(io.ReadAll, limit)
}

func (r *request) readBodyWith(readAll func(io.Reader) ([]byte, error), limit int64) ([]byte, error) {
	if r.ContentLength <= limit {
		data, err := readAll(io.LimitReader(meteredBody{r}, limit+1))
		if err != nil || int64(len(data)) <= limit {
			return data, err
		}
	}
	return nil, errorf(http.StatusRequestEntityTooLarge, "the body has more than %d bytes, which is the limit", limit)
}

// maxLentBody bounds the buffers that are used again, which no request's budget covers in full.
const maxLentBody = 512 << 10

var bodyBuffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// borrowBody is readBody for a caller that keeps no part of the body. A body whose stated
// length is at most maxLentBody then leaves no garbage.
func (r *request) borrowBody(limit int64, use func(body []byte) error) error {
	readAll := io.ReadAll
	if 0 < r.ContentLength && r.ContentLength <= maxLentBody {
		buffer := bodyBuffers.Get().(*bytes.Buffer)
		defer bodyBuffers.Put(buffer)
		readAll = func(source io.Reader) ([]byte, error) {
			buffer.Reset()
			_, err := buffer.ReadFrom(source)
			return buffer.Bytes(), err
		}
	}
	body, err := r.readBodyWith(readAll, limit)
	if err != nil {
		return err
	}
	return use(body)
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
