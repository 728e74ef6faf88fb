package node

import "context"

// ApproveTrim implements [api.Log].
func (l orderedLog) ApproveTrim(ctx context.Context, before uint64) error {
	if l.running.Err() != nil {
		return l.stopped()
	}
	if err := ctx.Err(); err != nil {
		return err // nothing has changed
	}
	// The index may come from a member that is a little ahead of this one.
	if status := l.Status(); before > status.Entries+1 && status.NewRules {
		if _, err := l.Barrier(ctx); err != nil {
			return err
		}
	}
	var refusal error
	recorded := make(chan struct{})
	err := l.member.ApproveTrim(l.lock(), before, func(err error) {
		refusal = err
		close(recorded)
	})
	l.unlock()
	if err == nil {
		err = l.await(ctx, recorded)
	}
	if err != nil {
		return l.explain(err)
	}
	return refusal
}
