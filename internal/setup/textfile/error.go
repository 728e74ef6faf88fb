package textfile

import (
	"errors"
	"fmt"
	"strconv"
)

// Error says where a file is wrong, and why.
type Error struct {
	File  string // empty if the text did not come from a file
	Line  int    // from 1; 0 if no one line is at fault
	Cause error
}

func (e *Error) Error() string {
	text := e.Cause.Error()
	if e.Line > 0 {
		text = fmt.Sprintf("line %d: %s", e.Line, text)
	}
	if e.File != "" {
		text = e.File + ": " + text
	}
	return text
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Cause }

// Errorf returns an error about a line.
func Errorf(line int, format string, args ...any) error {
	return &Error{Line: line, Cause: fmt.Errorf(format, args...)}
}

// InFile adds a file's name to an error about its text. It returns nil for nil.
func InFile(name string, err error) error {
	if err == nil {
		return nil
	}
	var located *Error
	if errors.As(err, &located) && located.Error() == err.Error() {
		if located.File != "" {
			return err
		}
		return &Error{File: name, Line: located.Line, Cause: located.Cause}
	}
	return &Error{File: name, Cause: err}
}

// maxQuoted is the most characters of a user's text that a message repeats.
const maxQuoted = 60

// Quote makes a user's text short and safe enough for a message.
func Quote(text string) string {
	count := 0
	for offset := range text {
		if count++; count > maxQuoted {
			return strconv.Quote(text[:offset]) + "..."
		}
	}
	return strconv.Quote(text)
}
