// Package compat holds files that earlier versions wrote, and the tests that this
// version still opens them.
//
// Each folder in testdata is one version's set, with a folder for each scheme.
// A set never changes once its version is released. After a change to any stored
// format, add the next one:
//
//	go test ./internal/test/compat -run TestWriteSet -write v2
//
// The private keys and tokens in the sets were made for them, and guard nothing.
package compat
