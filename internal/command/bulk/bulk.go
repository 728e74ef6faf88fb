// Package bulk sends any number of proposals through a client, and waits for
// their decisions, within the API's limits on one call.
package bulk

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/client"
)

const (
	// fullPause is short, as a member that is deciding makes room within moments.
	fullPause = 100 * time.Millisecond
	// pollWait is the longest between two reports of progress.
	pollWait = time.Second
)

// Propose sends the proposals in order, and tells progress of each part that is
// taken. It gives up once the member has been full for as long as patience.
func Propose(ctx context.Context, c *client.Client, proposals []client.Proposal, patience time.Duration, progress func(int)) error {
	return send(ctx, proposals, c.ProposeAll, patience, progress)
}

// SetDeadlines is Propose for one deadline on many names.
func SetDeadlines(ctx context.Context, c *client.Client, names []string, at time.Time, patience time.Duration, progress func(int)) error {
	deadlines := make([]client.Deadline, len(names))
	for i, name := range names {
		deadlines[i] = client.Deadline{Name: name, At: at}
	}
	return send(ctx, deadlines, c.SetDeadlines, patience, progress)
}

func send[T any](ctx context.Context, items []T, call func(context.Context, []T) error, patience time.Duration, progress func(int)) error {
	size, lastTaken := client.MaxProposals, time.Now()
	for done := 0; done < len(items); {
		part := items[done:min(done+size, len(items))]
		switch err := call(ctx, part); {
		case err == nil:
			done += len(part)
			progress(len(part))
			size, lastTaken = min(2*size, client.MaxProposals), time.Now()
		case (errors.Is(err, client.ErrFull) || errors.Is(err, client.ErrTooLarge)) && len(part) > 1:
			// The member's whole room may be smaller than this part.
			size = (len(part) + 1) / 2
			pause(ctx)
		case errors.Is(err, client.ErrFull) && time.Since(lastTaken) < patience:
			pause(ctx)
		case done > 0:
			return fmt.Errorf("%w; the first %d of %d were taken, and it is safe to send them again", err, done, len(items))
		default:
			return err
		}
	}
	return nil
}

// pause leaves it to the next call to report a context that has ended.
func pause(ctx context.Context) {
	select {
	case <-ctx.Done():
	case <-time.After(fullPause):
	}
}

// Await returns what the member knows of the names, in their order. It returns
// once all are decided, or when until has passed and no decision has come for
// as long as patience.
func Await(ctx context.Context, c *client.Client, names []string, until time.Time, patience time.Duration, progress func(int)) ([]client.Result, error) {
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
			found, err := c.Lookup(ctx, asked, wait)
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
