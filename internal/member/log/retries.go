package log

import (
	"errors"
	"fmt"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
)

// This file answers retries without putting their entries in a batch again.

// name is the store's key for a run of entries that has an idempotency key.
type name struct {
	key          string
	first, count int
}

// place is where a queued submission's content has a named run.
type place struct {
	holder *Submission
	first  int
}

// repeat is a run of a submission that is in the log, or in the queue.
type repeat struct {
	name
	index uint64 // of its first entry
	place        // if it is in the queue
}

// unknownIndex stands in for the index of a queued run. Zero would not do, as that
// marks the places of a submission's own content.
const unknownIndex = 1 << 62

// follower is a repeat that waits for the submission that holds its entries.
type follower struct {
	waiter *Submission
	repeat
}

// progress is how far a submission is from having all its indexes.
type progress struct {
	indexes   []uint64 // those that are known, if it has repeats
	awaited   int      // its content, and its repeats of queued runs
	followers []follower
	hasOwn    bool // some of its entries are no repeats
}

// findRepeats returns the repeats, and how many of them are of queued runs.
func (m *Machine) findRepeats(c content) (repeats []repeat, queued int) {
	for _, n := range c.names {
		if index, found := m.indexOf(n.key); found {
			repeats = append(repeats, repeat{name: n, index: index})
		} else if at, found := m.queue.named[n.key]; found {
			repeats, queued = append(repeats, repeat{name: n, index: unknownIndex, place: at}), queued+1
		}
	}
	return repeats, queued
}

// indexOf looks up a retryKey or a callKey that has not expired. An index beyond the log's end is from a
// height that was being settled at a crash.
func (m *Machine) indexOf(key string) (index uint64, found bool) {
	index, found = m.store.number(key)
	return index, found && index <= m.head.Size && index > m.trimPoint().expired
}

// without returns the content less some of its runs.
func (c content) without(repeats []repeat) (rest content) {
	if len(repeats) == 0 {
		return c
	}
	if c.callKey != nil {
		return content{}
	}
	names, i := c.names, 0
	for key, data := range c.body.all() {
		if len(repeats) > 0 && repeats[0].name.first == i {
			repeats = repeats[1:]
		} else {
			if len(key) > 0 {
				rest.names = append(rest.names, name{names[0].key, len(rest.leaves), 1})
			}
			rest.body, rest.leaves = appendEntry(rest.body, key, data), append(rest.leaves, c.leaves[i])
		}
		if i++; len(key) > 0 {
			names = names[1:]
		}
	}
	return rest
}

// track makes a submission wait for its repeats, and for the rest, which it holds.
func (m *Machine) track(s *Submission, repeats []repeat, rest content) {
	q := &m.queue
	if len(repeats) > 0 {
		s.indexes = make([]uint64, len(s.leaves))
	}
	for _, r := range repeats {
		for i := range r.count {
			s.indexes[r.name.first+i] = r.index + uint64(i)
		}
		if r.holder != nil {
			r.holder.followers = append(r.holder.followers, follower{s, r})
			s.awaited++
			q.following++
		}
	}
	s.content, s.hasOwn = rest, !rest.isEmpty()
	for _, n := range rest.names {
		q.named[n.key] = place{s, n.first}
	}
	if s.awaited++; rest.isEmpty() {
		m.finishPart(s)
	}
}

// order gives a submission the indexes of its content.
func (m *Machine) order(s *Submission, indexes []uint64) {
	q := &m.queue
	for _, n := range s.names {
		delete(q.named, n.key)
	}
	followers := s.followers
	s.content, s.followers = content{}, nil
	if s.indexes == nil {
		s.indexes = indexes
	} else {
		next := indexes
		for i := range s.indexes {
			if s.indexes[i] == 0 {
				s.indexes[i], next = next[0], next[1:]
			}
		}
	}
	m.finishPart(s)
	for _, f := range followers {
		copy(f.waiter.indexes[f.name.first:], indexes[f.place.first:][:f.count])
		q.following--
		m.finishPart(f.waiter)
	}
}

// ErrPartlyRefused ends an append that had entries of its own, which may be in the log, and a
// retry of a queued entry, which is not.
var ErrPartlyRefused = errors.New("the append repeats an entry of another append, which was refused; its other entries may have taken effect")

// turnDown ends a submission that can never get in, and the retries that wait for it.
func (m *Machine) turnDown(s *Submission, why error) {
	s.Err = why
	for _, f := range s.followers {
		switch isRefusal := errors.Is(why, api.ErrInvalid) || errors.Is(why, api.ErrFull); {
		case isRefusal && f.waiter.hasOwn:
			f.waiter.Err = ErrPartlyRefused
		case isRefusal: // perhaps for another of its entries
			f.waiter.Err = fmt.Errorf("%w: it repeats an entry of another append, which was refused; try again", api.ErrFull)
		default:
			f.waiter.Err = why
		}
	}
	m.queue.own = m.queue.own.minus(s.load())
	m.order(s, slices.Repeat([]uint64{unknownIndex}, len(s.leaves)))
}

func (m *Machine) finishPart(s *Submission) {
	if s.awaited--; s.awaited == 0 {
		s.Indexes = s.indexes
		m.out.Ordered, m.dirty = append(m.out.Ordered, s), true
	}
}
