//go:build !unix

package httpapi

import "math"

// openFileLimit is how many files the process may have open.
func openFileLimit() int { return math.MaxInt32 }
