package types

import (
	"errors"
	"fmt"
)

// ErrTrimmed marks a call that needs entries which the ordered log no longer keeps.
var ErrTrimmed = errors.New("the log has been trimmed")

// TrimmedError is [ErrTrimmed] with the place where the log now starts.
type TrimmedError struct {
	// First is the lowest index that the member keeps.
	First uint64
}

// Unwrap returns [ErrTrimmed].
func (e *TrimmedError) Unwrap() error { return ErrTrimmed }

// Error says where the log starts.
func (e *TrimmedError) Error() string {
	return fmt.Sprintf("%v: the entries before index %d are gone", ErrTrimmed, e.First)
}
