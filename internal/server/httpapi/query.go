package httpapi

import (
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

const (
	// defaultPage is how many items a page holds, unless the request says.
	defaultPage = 1000
	// quorumWait is how long a call that needs a quorum waits, unless it says.
	quorumWait = time.Minute
)

// query reads a request's parameters, and keeps the first fault that it finds. A
// handler reads all that it takes, and then checks err once, before it acts.
type query struct {
	url.Values
	err error
}

// parseQuery refuses a parameter that is repeated, or is not among the known.
func parseQuery(raw string, known []string) (query, error) {
	values, err := url.ParseQuery(raw)
	if err != nil {
		return query{}, badRequest("the query is malformed: %v", err)
	}
	for key, given := range values {
		switch {
		case len(known) == 0:
			return query{}, badRequest("unknown parameter %.40q: this route takes none", key)
		case !slices.Contains(known, key):
			return query{}, badRequest("unknown parameter %.40q: this route takes %s", key, strings.Join(known, ", "))
		case len(given) > 1:
			return query{}, badRequest("the parameter %q is given more than once", key)
		}
	}
	return query{Values: values}, nil
}

// refuse notes a fault, unless there has been one.
func (q *query) refuse(format string, args ...any) {
	if q.err == nil {
		q.err = badRequest(format, args...)
	}
}

// required returns a parameter that must be neither absent nor empty.
func (q *query) required(key string) string {
	if q.Get(key) == "" {
		q.refuse("the parameter %s is missing", key)
	}
	return q.Get(key)
}

// name returns the parameter "name", which must be fit to name a question.
func (q *query) name() string {
	if !q.Has("name") {
		q.refuse("the parameter name is missing")
	} else if err := vote.CheckName(q.Get("name")); err != nil {
		q.refuse("%v", err)
	}
	return q.Get("name")
}

// number returns a parameter from low to high, or fallback if it is absent or empty.
func (q *query) number(key string, fallback, low, high uint64) uint64 {
	text := q.Get(key)
	if text == "" {
		return fallback
	}
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil || n < low || n > high {
		q.refuse("%s must be a whole number from %d to %d, not %.40q", key, low, high, text)
	}
	return n
}

// index returns a required parameter that counts from 1, as the log's indexes do.
func (q *query) index(key string) uint64 {
	q.required(key)
	return q.number(key, 0, 1, math.MaxInt64)
}

// limit returns the parameter "limit": how many items a page may hold.
func (q *query) limit(most int) int {
	return int(q.number("limit", uint64(min(defaultPage, most)), 1, uint64(most)))
}

// flag returns a parameter that is true or false, or fallback if it is absent.
func (q *query) flag(key string, fallback bool) bool {
	if !q.Has(key) {
		return fallback
	}
	value, err := strconv.ParseBool(q.Get(key))
	if err != nil {
		q.refuse("%s must be true or false, not %.40q", key, q.Get(key))
	}
	return value
}

// wait returns the parameter "wait", cut to MaxWait, or fallback if it is absent or empty.
func (q *query) wait(fallback time.Duration) time.Duration {
	text := q.Get("wait")
	if text == "" {
		return fallback
	}
	wait, err := time.ParseDuration(text)
	if err != nil || wait < 0 {
		q.refuse("wait must be a duration such as 5s or 250ms, not %.40q", text)
	}
	return min(wait, MaxWait)
}
