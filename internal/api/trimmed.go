package api

import (
	"errors"
	"fmt"
)

// ErrTrimmed marks a call that needs entries which the log no longer keeps.
var ErrTrimmed = errors.New("the log has been trimmed")

// TrimmedError is ErrTrimmed with the place where the log now starts.
type TrimmedError struct {
	// First is the lowest index that is kept.
	First uint64
}

func (e *TrimmedError) Unwrap() error { return ErrTrimmed }

func (e *TrimmedError) Error() string {
	return fmt.Sprintf("%v: the entries before index %d are gone", ErrTrimmed, e.First)
}
