// Package limit lets each part of a member show how much of its stated limits it
// uses, so that the simulator can hold it to them.
package limit

// Use is the size of one queue, quota or buffer.
type Use struct {
	// What names the thing that is counted, such as "undecided instances".
	What        string
	Used, Limit int
}
