package httpapi

import (
	"context"
	"errors"
	"net/http"
	"time"
)

// request is one request in progress. A route's handler gets it once it is
// authorised, with only known parameters in its query.
type request struct {
	*http.Request
	exchange *exchange
	query    query
	budget   *budget
	bodyRead bool // to its end
	reserved int  // room for an answer that has yet to be built
}

// Context outlasts a client that only closes its sending side.
func (r *request) Context() context.Context { return r.exchange.ctx }

func (r *request) release() {
	r.budget.answers.release(r.exchange)
	r.budget.proofs.release(r.exchange)
	r.budget.bodies.release(r.exchange)
	r.budget.requests.release(r.exchange)
}

// waitFor returns the request's context, which also ends after a time.
func (r *request) waitFor(wait time.Duration) (context.Context, context.CancelFunc) {
	return context.WithTimeout(r.Context(), wait)
}

// withoutWaiting returns a context that has ended as a wait does. With it, the
// member returns only what it has now.
func withoutWaiting() context.Context {
	ctx, cancel := context.WithDeadline(context.Background(), time.Time{})
	cancel()
	return ctx
}

// ignoreTimeout drops the error of a wait that has run out.
func ignoreTimeout(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		return nil
	}
	return err
}
