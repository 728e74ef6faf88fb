// Package deadline keeps, across restarts, the times at which a member proposes
// no for a name unless it has proposed by then.
//
// A Schedule is deterministic, and is not safe for concurrent use. Its caller
// follows this pattern:
//
//	disk: when Dirty, Flush, run the write that it returns, Synced
//	time: Fire at NextWake, and Fired once those proposals are durable
package deadline

import (
	"container/heap"
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/limit"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/wal"
)

// MaxDeadlines is how many names can have a deadline at once.
const MaxDeadlines = 250_000

// Schedule is a set of deadlines.
type Schedule struct {
	limit     int
	byName    map[string]*entry
	queue     queue // all but those that are being fired
	liveBytes int64 // what byName takes as records

	writer
	firer
}

// Open reads the write-ahead log that wal.Create made in dir. The schedule holds up to limit
// deadlines.
func Open(fsys disk.FS, dir string, limit int) (s *Schedule, err error) {
	s = &Schedule{limit: limit, byName: map[string]*entry{}, firer: firer{retryWait: firstRetry}}
	if s.log, err = wal.Open(fsys, dir, s.replay); err != nil {
		return nil, err
	}
	return s, nil
}

// Set takes all the deadlines or none. They are durable once Durable has reached
// the number that it returns. Of two times for a name, the earlier holds.
func (s *Schedule) Set(deadlines []api.Deadline) (flush uint64, err error) {
	if err := check(deadlines); err != nil {
		return 0, err
	}
	if !s.hasRoomFor(deadlines) {
		return 0, fmt.Errorf("%w: it holds %d deadlines, and the limit is %d", api.ErrFull, len(s.byName), s.limit)
	}
	if s.unwrittenBytes > maxUnwritten {
		return 0, fmt.Errorf("%w: deadlines arrive faster than its disk takes them", api.ErrFull)
	}
	for _, d := range deadlines {
		// Without its monotonic reading, a time is compared by the wall clock.
		if at := d.At.Round(0); s.set(d.Name, at) {
			s.record(encodeSet(d.Name, at))
		}
	}
	// Even a repeat waits for a flush: the first may not be durable yet.
	s.awaited, s.lookAt = true, 0
	return s.flushes + 1, nil
}

func check(deadlines []api.Deadline) error {
	if len(deadlines) > api.MaxProposals {
		return fmt.Errorf("%w: %d deadlines, and the limit is %d", api.ErrTooLarge, len(deadlines), api.MaxProposals)
	}
	for i, d := range deadlines {
		if err := vote.CheckName(d.Name); err != nil {
			return fmt.Errorf("%w: deadline %d: %w", api.ErrInvalid, i+1, err)
		}
		if d.At.IsZero() {
			return fmt.Errorf("%w: deadline %d has no time", api.ErrInvalid, i+1)
		}
	}
	return nil
}

func (s *Schedule) hasRoomFor(deadlines []api.Deadline) bool {
	room := s.limit - len(s.byName)
	if len(deadlines) <= room {
		return true
	}
	added := map[string]bool{}
	for _, d := range deadlines {
		if s.byName[d.Name] == nil {
			added[d.Name] = true
		}
	}
	return len(added) <= room
}

// set reports whether the deadline changed anything.
func (s *Schedule) set(name string, at time.Time) bool {
	e := s.byName[name]
	switch {
	case e == nil:
		e = &entry{name: name, at: at}
		s.byName[name] = e
		s.liveBytes += setSize(name)
		heap.Push(&s.queue, e)
	case at.Before(e.at):
		if e.at = at; e.index != unqueued {
			heap.Fix(&s.queue, e.index)
		}
	default:
		return false
	}
	return true
}

// remove reports whether the name had a deadline.
func (s *Schedule) remove(name string) bool {
	e := s.byName[name]
	if e == nil {
		return false
	}
	delete(s.byName, name)
	s.liveBytes -= setSize(name)
	if e.index != unqueued {
		heap.Remove(&s.queue, e.index)
	}
	return true
}

// Cancel forgets a name's deadline, if it has one. That is written later, so the
// deadline may come back after a crash.
func (s *Schedule) Cancel(name string) {
	if s.remove(name) {
		s.record(encodeCancel(name))
	}
}

// Len returns how many names have a deadline.
func (s *Schedule) Len() int { return len(s.byName) }

// At returns a name's deadline, or the zero time if it has none.
func (s *Schedule) At(name string) time.Time {
	if e := s.byName[name]; e != nil {
		return e.at
	}
	return time.Time{}
}

// Footprint returns what the schedule holds in memory.
func (s *Schedule) Footprint() []limit.Use {
	return []limit.Use{{What: "deadlines", Used: len(s.byName), Limit: s.limit}}
}

// Close closes the write-ahead log. It writes nothing.
func (s *Schedule) Close() error { return s.log.Close() }
