package httpapi

import (
	"context"
	"errors"
	"sync"

	"github.com/verdict-bft/verdict/internal/api"
)

// growth lets any number of readers wait for the log to grow. Only one of them
// waits in the log's Read, which loads a batch into memory when it returns.
type growth struct {
	watcher chan struct{} // a place for that one

	mu    sync.Mutex
	grown chan struct{} // closed and replaced when the watcher has seen an entry
}

func newGrowth() *growth {
	return &growth{watcher: make(chan struct{}, 1), grown: make(chan struct{})}
}

// await returns once the log has an index, or with ctx's error or the log's.
func (g *growth) await(ctx context.Context, log api.Log, index uint64) error {
	for {
		g.mu.Lock()
		grown := g.grown
		g.mu.Unlock()
		length := log.Status().Entries
		if length >= index {
			return nil
		}
		select {
		case g.watcher <- struct{}{}:
			if err := g.watch(ctx, log, length+1); err != nil {
				return err
			}
		case <-grown:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (g *growth) watch(ctx context.Context, log api.Log, index uint64) error {
	defer func() { <-g.watcher }()
	if _, err := log.Read(ctx, index, 1); err != nil && !errors.Is(err, api.ErrTrimmed) {
		return err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	close(g.grown)
	g.grown = make(chan struct{})
	return nil
}
