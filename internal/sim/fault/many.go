package fault

import (
	"context"
	"slices"
	"sync"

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
// the [*Failure] of the first.
func RunMany(ctx context.Context, seed func(i int) uint64, runs int, done func()) (Counts, error) {
	var mu sync.Mutex
	var total Counts
	err := parallel.Each(ctx, runs, func(i int) error {
		counts, err := Run(seed(i), nil)
		mu.Lock()
		defer mu.Unlock()
		total.add(counts)
		done()
		return err
	})
	return total, err
}
