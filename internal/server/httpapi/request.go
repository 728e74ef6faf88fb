package httpapi

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// request is one request in progress. A route's handler gets it once it is
// authorised, with only known parameters in its query.
type request struct {
	*http.Request
	exchange *exchange
	query    url.Values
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

func parseQuery(raw string, known []string) (url.Values, error) {
	query, err := url.ParseQuery(raw)
	if err != nil {
		return nil, badRequest("the query is malformed: %v", err)
	}
	for key, values := range query {
		switch {
		case len(known) == 0:
			return nil, badRequest("unknown parameter %.40q: this route takes none", key)
		case !slices.Contains(known, key):
			return nil, badRequest("unknown parameter %.40q: this route takes %s", key, strings.Join(known, ", "))
		case len(values) > 1:
			return nil, badRequest("the parameter %q is given more than once", key)
		}
	}
	return query, nil
}

// number returns a parameter from low to high, or fallback if it is absent or empty.
func (r *request) number(key string, fallback, low, high uint64) (uint64, error) {
	text := r.query.Get(key)
	if text == "" {
		return fallback, nil
	}
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil || n < low || n > high {
		return 0, badRequest("%s must be a whole number from %d to %d, not %.40q", key, low, high, text)
	}
	return n, nil
}

// flag returns a parameter that is true or false, or fallback if it is absent.
func (r *request) flag(key string, fallback bool) (bool, error) {
	if !r.query.Has(key) {
		return fallback, nil
	}
	value, err := strconv.ParseBool(r.query.Get(key))
	if err != nil {
		return false, badRequest("%s must be true or false, not %.40q", key, r.query.Get(key))
	}
	return value, nil
}

// waitContext returns a context that ends after the wait parameter's time. With
// no such parameter, it has already ended.
func (r *request) waitContext() (context.Context, context.CancelFunc, error) {
	var wait time.Duration
	if text := r.query.Get("wait"); text != "" {
		var err error
		if wait, err = time.ParseDuration(text); err != nil || wait < 0 {
			return nil, nil, badRequest("wait must be a duration such as 5s or 250ms, not %.40q", text)
		}
	}
	ctx, cancel := context.WithTimeout(r.Context(), min(wait, MaxWait))
	return ctx, cancel, nil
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
