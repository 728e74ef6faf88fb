package node

import (
	"context"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/proof"
)

// ProveConsistency implements [api.Log].
func (l orderedLog) ProveConsistency(ctx context.Context, earlier api.Checkpoint) (api.ConsistencyProof, error) {
	// The goal is fixed here, so that a log that keeps growing cannot keep the caller waiting.
	head, _ := l.latest()
	for {
		proven, changed, err := l.tryConsistency(earlier, head.Size)
		if proven != nil {
			claim := proven.Claim(earlier)
			claim.EpochLinks = l.EpochLinks()
			return claim, nil
		}
		if err == nil {
			err = l.await(ctx, changed)
		}
		if err != nil {
			return api.ConsistencyProof{}, l.explain(err)
		}
	}
}

// tryConsistency returns the proof, or else an event for when to try again.
func (l orderedLog) tryConsistency(earlier api.Checkpoint, size uint64) (*proof.Consistency, <-chan struct{}, error) {
	l.lock()
	defer l.unlock()
	if l.running.Err() != nil { // Close takes the lock before it closes the store
		return nil, nil, api.ErrClosed
	}
	proven, err := l.member.ProveConsistency(earlier, size)
	return proven, l.logged.wait(), err
}
