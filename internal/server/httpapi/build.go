package httpapi

import (
	"maps"
	"net/http"
	"time"
)

// draft is an answer in memory.
type draft struct {
	header http.Header
	code   int
	body   []byte
}

func (d *draft) Header() http.Header  { return d.header }
func (d *draft) WriteHeader(code int) { d.code = code }

func (d *draft) Write(data []byte) (int, error) {
	d.body = append(d.body, data...)
	return len(data), nil
}

// serveLarge sends what build writes, within the budget: few answers are built at
// once, and each is charged until its client has read it. Build must change nothing
// and wait for no event. An answer that does not fit is dropped, and built again
// once room has been reserved for it.
func (r *request) serveLarge(build func(http.ResponseWriter) error) error {
	for until := time.Now().Add(answerPatience); ; {
		answer, size, err := r.tryToBuild(build)
		if err != nil {
			return err
		}
		if answer != nil {
			maps.Copy(r.exchange.Header(), answer.header)
			r.exchange.WriteHeader(answer.code)
			_, _ = r.exchange.Write(answer.body) // a client that has left needs no answer
			return nil
		}
		r.budget.answers.release(r.exchange)
		if err := r.budget.answers.takeInTurn(r.exchange, size, until); err != nil {
			return err
		}
		r.reserved = size
	}
}

// tryToBuild returns an answer that has been charged, or else the room that it needs.
func (r *request) tryToBuild(build func(http.ResponseWriter) error) (answer *draft, size int, err error) {
	select {
	case r.budget.builders <- struct{}{}:
		defer func() { <-r.budget.builders }()
	case <-r.Context().Done():
		return nil, 0, r.Context().Err()
	}
	answer = &draft{header: http.Header{}, code: http.StatusOK}
	if err := build(answer); err != nil {
		return nil, 0, err
	}
	size = len(answer.body)
	if size > max(smallAnswer, r.reserved) && !r.budget.answers.tryTake(r.exchange, size-r.reserved) {
		return nil, size, nil
	}
	return answer, size, nil
}

// pageBytes is how much data a page should hold. Pages shrink as room runs out, so
// that many slow readers fit.
func (r *request) pageBytes() int {
	if r.reserved > 0 {
		return r.reserved / 2 // base64 and JSON take the rest
	}
	return r.budget.answers.free() / 4
}
