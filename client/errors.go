package client

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/verdict-bft/verdict/internal/api"
)

// Errors to tell apart with [errors.Is]. They are the same as those of the verdict package.
var (
	ErrInvalid  = api.ErrInvalid  // bad input; nothing has changed
	ErrTooLarge = api.ErrTooLarge // too much in one call; nothing has changed
	ErrConflict = api.ErrConflict // the member has proposed the other value, or its log differs from a checkpoint; nothing has changed
	ErrFull     = api.ErrFull     // no room for now; try again after Error.RetryAfter
	ErrPending  = api.ErrPending  // the name is not decided yet
	ErrUnknown  = api.ErrUnknown  // the member has not heard of the name, or its log is too short
	ErrClosed   = api.ErrClosed   // the member has stopped

	ErrNotMember = api.ErrNotMember // the member has yet to join, or was removed; nothing has changed
)

// Error is a refusal by the member, or by something between it and the client.
type Error struct {
	StatusCode int
	Message    string
	RetryAfter time.Duration // zero if the answer gave none
	kind       error
}

// Error returns the member's own words.
func (e *Error) Error() string { return e.Message }

// Unwrap returns the matching error among this package's variables, or nil.
func (e *Error) Unwrap() error { return e.kind }

var kinds = map[int]error{
	http.StatusBadRequest:            ErrInvalid,
	http.StatusConflict:              ErrConflict,
	http.StatusRequestEntityTooLarge: ErrTooLarge,
	http.StatusTooManyRequests:       ErrFull,
	http.StatusServiceUnavailable:    ErrClosed,
}

func newError(response *http.Response, body []byte) *Error {
	e := &Error{StatusCode: response.StatusCode, RetryAfter: retryAfter(response.Header)}
	var answer struct {
		Error string `json:"error"`
		State State  `json:"state"`
		Polls []Poll `json:"polls"`
		Total uint64 `json:"total"`
		First uint64 `json:"first"`

		NotMember bool `json:"not_member"`
	}
	if json.Unmarshal(body, &answer) != nil || answer.Error == "" {
		e.Message = fmt.Sprintf("the server answered %d %s: %.100q",
			response.StatusCode, http.StatusText(response.StatusCode), body)
		return e
	}
	e.Message, e.kind = answer.Error, kinds[response.StatusCode]
	if answer.State == Unknown { // a 404 alone may only mean a wrong address
		e.kind = ErrUnknown
	}
	if answer.NotMember { // a program that knows only ErrClosed also tries another member
		e.kind = errors.Join(e.kind, ErrNotMember)
	}
	if response.StatusCode == http.StatusGone && answer.First > 0 {
		e.kind = &TrimmedError{First: answer.First}
	}
	if len(answer.Polls) > 0 {
		e.kind = errors.Join(e.kind, &SeveralPollsError{Polls: answer.Polls, Total: answer.Total})
	}
	return e
}

// retryAfter reads seconds, or a date as a proxy may send (RFC 9110, section
// 10.2.3). A date counts from the answer's own, since the two clocks may differ.
func retryAfter(header http.Header) time.Duration {
	text := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	at, err := http.ParseTime(text)
	if err != nil {
		return 0
	}
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return max(0, at.Sub(now))
}
