package node

import (
	"context"
	"time"
)

// ApproveTrim implements [api.Log].
func (l orderedLog) ApproveTrim(ctx context.Context, before uint64) error {
	// The index may come from a member that is a little ahead of this one.
	if status := l.Status(); before > status.Entries+1 && status.NewRules {
		if _, err := l.Barrier(ctx); err != nil {
			return err
		}
	}
	return l.record(ctx, func(now time.Duration, answer func(error)) error { return l.member.ApproveTrim(now, before, answer) })
}
