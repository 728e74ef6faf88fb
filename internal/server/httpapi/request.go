package httpapi

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// request is an authorised request, with only known parameters in its query.
type request struct {
	*http.Request
	query url.Values
	body  meteredBody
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
