// Package upgrade tests that this build takes over from the first release, which it
// builds from the repository's history. It runs real processes, on Linux:
//
//	VERDICT_UPGRADE=1 go test ./internal/test/upgrade
package upgrade
