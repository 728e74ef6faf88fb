package textfile

import "strings"

// Resembles reports whether a key is a known one, but for a slip or two.
func Resembles(key, known string) bool { return withinSlips(strings.ToLower(key), known, 2) }
