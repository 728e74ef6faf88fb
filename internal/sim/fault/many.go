package fault

import (
	"context"
	"slices"

	"github.com/verdict-bft/verdict/internal/sim/parallel"
)

// Seeds numbers the seeds, from a first on, whose runs are of the given kinds. With
// no kind given, they are consecutive.
func Seeds(first uint64, only ...Kind) func(i int) uint64 {
	var offsets []uint64
	for offset := range uint64(kindPeriod) {
		if len(only) == 0 || slices.Contains(only, KindOf(first+offset)) {
			offsets = append(offsets, offset)
		}
	}
	return func(i int) uint64 { return first + uint64(i/len(offsets))*kindPeriod + offsets[i%len(offsets)] }
}

// RunMany plays seeds in parallel, and calls done after each. If any fail, it returns
// the [*parallel.Failure] of the first.
func RunMany(ctx context.Context, seed func(i int) uint64, runs int, done func()) (Counts, error) {
	return parallel.Sum(ctx, runs, func(i int) (Counts, error) { return Run(seed(i), nil) }, (*Counts).add, done)
}
