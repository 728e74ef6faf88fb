package parallel

import (
	"context"
	"fmt"
	"sync"
)

// Failure is a seeded run that broke a property.
type Failure struct {
	// Command is the subcommand of "verdict sim" that replays the seed.
	Command string
	Seed    uint64
	Cause   error
}

func (f *Failure) Error() string {
	return fmt.Sprintf("seed %d: %v\nreplay it with: verdict sim %s --seed %d --runs 1 --trace", f.Seed, f.Cause, f.Command, f.Seed)
}

func (f *Failure) Unwrap() error { return f.Cause }

// Sum is [Each] for runs that count what they exercise. It adds up their counts, those of
// failed runs too, and calls done after each run.
func Sum[Counts any](ctx context.Context, runs int, run func(i int) (Counts, error), add func(*Counts, Counts), done func()) (Counts, error) {
	var mu sync.Mutex
	var total Counts
	err := Each(ctx, runs, func(i int) error {
		counts, err := run(i)
		mu.Lock()
		defer mu.Unlock()
		add(&total, counts)
		done()
		return err
	})
	return total, err
}
