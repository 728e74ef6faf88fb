// Package bulk sends any number of proposals through a client, and waits for
// their decisions, within the API's limits on one call and across the member's restarts.
package bulk

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/client"
)

// pollWait is the longest between two reports of progress.
const pollWait = time.Second

// Patience is how long to go on while a member takes nothing, by the cause.
type Patience struct{ Full, Away time.Duration }

// Propose sends the proposals in order, and tells progress of each part that is taken.
func Propose(ctx context.Context, c *Caller, proposals []client.Proposal, patience Patience, progress func(int)) error {
	return send(ctx, c, proposals, c.ProposeAll, patience, progress)
}

// SetDeadlines is Propose for one deadline on many names.
func SetDeadlines(ctx context.Context, c *Caller, names []string, at time.Time, patience Patience, progress func(int)) error {
	deadlines := make([]client.Deadline, len(names))
	for i, name := range names {
		deadlines[i] = client.Deadline{Name: name, At: at}
	}
	return send(ctx, c, deadlines, c.SetDeadlines, patience, progress)
}

func send[T any](ctx context.Context, c *Caller, items []T, call func(context.Context, []T) error, patience Patience, progress func(int)) error {
	size, lastTaken := client.MaxProposals, time.Now()
	for done := 0; done < len(items); {
		part := items[done:min(done+size, len(items))]
		err := call(ctx, part)
		switch away := c.observe(err); {
		case err == nil:
			done += len(part)
			progress(len(part))
			size, lastTaken = min(2*size, client.MaxProposals), time.Now()
		case (errors.Is(err, client.ErrFull) || errors.Is(err, client.ErrTooLarge)) && len(part) > 1:
			// The member's whole room may be smaller than this part.
			size = (len(part) + 1) / 2
			pause(ctx, shortestPause)
		case errors.Is(err, client.ErrFull) && time.Since(lastTaken) < patience.Full:
			pause(ctx, shortestPause)
		case away && time.Since(lastTaken) < patience.Away:
			c.backOff(ctx, err, lastTaken.Add(patience.Away))
		case done > 0:
			return fmt.Errorf("%w; the first %d of %d were taken, and it is safe to send them again", err, done, len(items))
		default:
			return err
		}
	}
	return nil
}

// Await returns what the member knows of the names, in their order. It returns
// once all are decided, or when until has passed and no decision has come for
// as long as patience. It waits for a member that is away until that time too.
func Await(ctx context.Context, c *Caller, names []string, until time.Time, patience time.Duration, progress func(int)) ([]client.Result, error) {
	results := make([]client.Result, len(names))
	open := make([]int, len(names)) // the undecided names' places
	for i := range open {
		open[i] = i
	}
	for {
		wait := min(max(time.Until(until), 0), pollWait)
		var still []int
		for part := range slices.Chunk(open, client.MaxProposals) {
			asked := make([]string, len(part))
			for i, place := range part {
				asked[i] = names[place]
			}
			var found []client.Result
			err := c.Retry(ctx, until, func() (err error) {
				found, err = c.Lookup(ctx, asked, min(wait, max(time.Until(until), 0)))
				return err
			})
			if err != nil {
				return nil, err
			}
			decided := len(part)
			for i, place := range part {
				if results[place] = found[i]; found[i].State != client.Decided {
					still, decided, wait = append(still, place), decided-1, 0
				}
			}
			progress(decided)
		}
		now := time.Now()
		if len(still) < len(open) && until.Before(now.Add(patience)) {
			until = now.Add(patience)
		}
		if open = still; len(open) == 0 || !now.Before(until) {
			return results, nil
		}
	}
}

// Certified returns a decision that Await has found, with its certificate. A
// member that has restarted meanwhile gets until a time to learn it again.
func Certified(ctx context.Context, c *Caller, name string, until time.Time) (d client.Certified, err error) {
	for {
		err = c.Retry(ctx, until, func() (err error) {
			d, err = c.Certified(ctx, name)
			return err
		})
		if !errors.Is(err, client.ErrPending) && !errors.Is(err, client.ErrUnknown) || !time.Now().Before(until) {
			return d, err
		}
		pause(ctx, shortestPause)
	}
}
