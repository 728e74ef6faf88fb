// Package mutation holds only tests. They put faults into the code, one at a time,
// and require that other tests notice. A fault lives in an overlay for the go
// command, and never in the source tree.
package mutation
