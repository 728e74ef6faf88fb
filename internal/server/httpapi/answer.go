package httpapi

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/verdict-bft/verdict/internal/api"
)

// retryAfter is the seconds that a client should wait after 429 or 503.
const retryAfter = "1"

// statusError is an error with its own status code.
type statusError struct {
	code    int
	message string
}

func (e *statusError) Error() string { return e.message }

func errorf(code int, format string, args ...any) error {
	return &statusError{code, fmt.Sprintf(format, args...)}
}

func badRequest(format string, args ...any) error {
	return errorf(http.StatusBadRequest, format, args...)
}

func statusOf(err error) int {
	if e, ok := errors.AsType[*statusError](err); ok {
		return e.code
	}
	switch {
	case errors.Is(err, api.ErrTooLarge):
		return http.StatusRequestEntityTooLarge
	case errors.Is(err, api.ErrInvalid):
		return http.StatusBadRequest
	case errors.Is(err, api.ErrUnknown):
		return http.StatusNotFound
	case errors.Is(err, api.ErrConflict):
		return http.StatusConflict
	case errors.Is(err, api.ErrTrimmed):
		return http.StatusGone
	case errors.Is(err, api.ErrFull):
		return http.StatusTooManyRequests
	case errors.Is(err, api.ErrClosed), errors.Is(err, api.ErrNotMember):
		return http.StatusServiceUnavailable
	}
	return http.StatusInternalServerError
}

func (h *handler) writeError(r *request, err error) {
	w := r.exchange
	if w.wasCutOff() {
		err = errCutOff
		w.Header().Set("Connection", "close")
	} else if errors.Is(err, context.Canceled) {
		err = fmt.Errorf("%w, perhaps after the request took effect", api.ErrClosed)
	}
	code := statusOf(err)
	switch code {
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", retryAfter)
	case http.StatusInternalServerError:
		h.logger.Error("request failed", "method", r.Method, "path", r.URL.Path, "error", err)
	}
	var first uint64
	if trimmed, ok := errors.AsType[*api.TrimmedError](err); ok {
		first = trimmed.First
	}
	// A string always encodes.
	_ = writeJSON(w, code, struct {
		Error     string `json:"error"`
		NotMember bool   `json:"not_member,omitzero"`
		First     uint64 `json:"first,omitzero"`
	}{err.Error(), errors.Is(err, api.ErrNotMember), first})
}

// Names are checked on the way in, but a peer's error text may hold any bytes.
var answerOptions = json.JoinOptions(jsontext.AllowInvalidUTF8(true), json.Deterministic(true))

// writeJSON sends body, or returns why it cannot be encoded.
func writeJSON(w http.ResponseWriter, code int, body any) error {
	data, err := json.Marshal(body, answerOptions)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	// With the length, a client knows when it has all of an early refusal.
	w.Header().Set("Content-Length", strconv.Itoa(len(data)+1))
	w.WriteHeader(code)
	data = append(data, '\n')
	if answer, ok := w.(*draft); ok {
		answer.body = data // which saves copying a large page
		return nil
	}
	_, _ = w.Write(data) // a client that has left needs no answer
	return nil
}
