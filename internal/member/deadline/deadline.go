// Package deadline keeps, across restarts, the times at which a member proposes
// no for a name unless it has proposed by then.
package deadline

import (
	"container/heap"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/wal"
)

// MaxDeadlines is how many names can have a deadline at once.
const MaxDeadlines = 250_000

// Fire proposes no for those of at most api.MaxProposals names that have no
// proposal yet, and returns once that is durable. It may get a name again, after
// an error or a restart. It may call Cancel, and must return when ctx ends.
type Fire func(ctx context.Context, names []string) error

// Schedule is a set of deadlines. It is safe for concurrent use.
type Schedule struct {
	log     *wal.Log
	fire    Fire
	now     func() time.Time
	limit   int
	stop    context.CancelFunc
	close   func() error // shutDown, once
	workers sync.WaitGroup

	wakeFirer, wakeWriter signal

	mu        sync.Mutex
	byName    map[string]*entry
	queue     queue // all but those that are being fired
	liveBytes int64 // what byName takes as records
	unwritten *batch
	err       error // why nothing more can be set
}

// signal wakes one goroutine. Signals sent while it is busy count as one.
type signal chan struct{}

func (s signal) send() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Open reads the log that wal.Create made in dir. Overdue deadlines fire at once,
// perhaps before Open returns.
func Open(fsys disk.FS, dir string, fire Fire) (*Schedule, error) {
	return open(fsys, dir, fire, time.Now, MaxDeadlines)
}

func open(fsys disk.FS, dir string, fire Fire, now func() time.Time, limit int) (*Schedule, error) {
	s := &Schedule{
		fire: fire, now: now, limit: limit,
		wakeFirer: make(signal, 1), wakeWriter: make(signal, 1),
		byName: map[string]*entry{}, unwritten: newBatch(),
	}
	var err error
	if s.log, err = wal.Open(fsys, dir, s.replay); err != nil {
		return nil, err
	}
	s.close = sync.OnceValue(s.shutDown)
	var ctx context.Context
	ctx, s.stop = context.WithCancel(context.Background())
	s.workers.Go(func() { s.runFirer(ctx) })
	s.workers.Go(func() { s.runWriter(ctx) })
	return s, nil
}

// Set takes all the deadlines or none, and returns once they are durable. Of two
// times for a name, the earlier holds. If ctx ends first, or the disk fails, they
// may still take effect.
func (s *Schedule) Set(ctx context.Context, deadlines []api.Deadline) error {
	if err := check(deadlines); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	b, err := s.admit(deadlines)
	if err != nil {
		return err
	}
	// Even a repeat waits for the writer: the first may not be durable yet.
	s.wakeWriter.send()
	select {
	case <-b.done:
		return b.err
	case <-ctx.Done():
		return ctx.Err()
	}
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

// admit applies the deadlines, and returns the batch that will record them.
func (s *Schedule) admit(deadlines []api.Deadline) (*batch, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err != nil {
		return nil, s.err
	}
	if !s.hasRoomFor(deadlines) {
		return nil, fmt.Errorf("%w: it holds %d deadlines, and the limit is %d", api.ErrFull, len(s.byName), s.limit)
	}
	if s.unwritten.size > maxUnwritten {
		return nil, fmt.Errorf("%w: deadlines arrive faster than its disk takes them", api.ErrFull)
	}
	for _, d := range deadlines {
		// Without its monotonic reading, a time is compared by the wall clock.
		if at := d.At.Round(0); s.set(d.Name, at) {
			s.unwritten.add(encodeSet(d.Name, at))
			if s.byName[d.Name].index == 0 {
				s.wakeFirer.send()
			}
		}
	}
	return s.unwritten, nil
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

// Cancel forgets a name's deadline, if it has one. It never waits for the disk,
// so the deadline may come back after a crash.
func (s *Schedule) Cancel(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cancel(name)
}

func (s *Schedule) cancel(name string) {
	if !s.remove(name) || s.err != nil {
		return
	}
	s.unwritten.add(encodeCancel(name))
	if s.unwritten.size >= lazyWriteSize {
		s.wakeWriter.send()
	}
}

// Len returns how many names have a deadline.
func (s *Schedule) Len() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.byName)
}

// Close stops firing, writes what is unwritten and closes the log. It waits for a
// running Fire, so the caller must hold no lock that Fire needs.
func (s *Schedule) Close() error {
	return s.close()
}

func (s *Schedule) shutDown() error {
	s.stop()
	s.workers.Wait()
	s.mu.Lock()
	s.err = api.ErrClosed
	s.mu.Unlock()
	return errors.Join(s.write(), s.log.Close())
}
