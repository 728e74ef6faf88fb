package api

import "github.com/verdict-bft/verdict/types"

// ErrTrimmed marks a call that needs entries which the log no longer keeps.
var ErrTrimmed = types.ErrTrimmed

// TrimmedError is defined in a public package, so that go doc shows its fields.
type TrimmedError = types.TrimmedError
