package deadline

import (
	"container/heap"
	"context"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
)

const (
	// Timers do not notice when the wall clock is set, or the machine sleeps. So
	// while there is a deadline, the clock is read at least this often.
	clockCheck = time.Second

	firstRetry = 100 * time.Millisecond
	lastRetry  = 5 * time.Second
)

func (s *Schedule) runFirer(ctx context.Context) {
	retry := firstRetry
	for ctx.Err() == nil {
		due, alarm := s.takeDue()
		wake := s.wakeFirer
		if len(due) > 0 {
			if s.fireAll(ctx, due) {
				retry = firstRetry
				continue
			}
			alarm, wake = time.After(retry), nil
			retry = min(2*retry, lastRetry)
		}
		select {
		case <-alarm:
		case <-wake:
		case <-ctx.Done():
		}
	}
}

// takeDue takes the entries that are due out of the queue. If none is, alarm says
// when to look again, and is nil for an empty queue.
func (s *Schedule) takeDue() (due []*entry, alarm <-chan time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queue) == 0 {
		return nil, nil
	}
	now := s.now()
	for len(s.queue) > 0 && len(due) < api.MaxProposals && !s.queue[0].at.After(now) {
		due = append(due, heap.Pop(&s.queue).(*entry))
	}
	if len(due) > 0 {
		return due, nil
	}
	return nil, time.After(min(s.queue[0].at.Sub(now), clockCheck))
}

// fireAll fires the entries and forgets them, or else puts them back.
func (s *Schedule) fireAll(ctx context.Context, due []*entry) (fired bool) {
	names := make([]string, len(due))
	for i, e := range due {
		names[i] = e.name
	}
	fired = s.fire(ctx, names) == nil

	s.mu.Lock()
	defer s.mu.Unlock()
	for _, e := range due {
		switch {
		case s.byName[e.name] != e: // cancelled in the meantime
		case fired:
			s.cancel(e.name)
		default:
			heap.Push(&s.queue, e)
		}
	}
	return fired
}
