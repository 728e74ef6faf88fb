package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/log"
)

// Log returns the member's ordered log.
func (n *Node) Log() api.Log { return orderedLog{n} }

// orderedLog hashes and reads entries on its callers' goroutines, outside the lock.
type orderedLog struct{ *Node }

// Append implements [api.Log].
func (l orderedLog) Append(ctx context.Context, entries []api.NewEntry) ([]uint64, error) {
	s, err := log.Prepare(entries)
	if err != nil {
		return nil, err
	}
	return l.submit(ctx, s)
}

// AppendCall implements [api.Log].
func (l orderedLog) AppendCall(ctx context.Context, key string, entries [][]byte) ([]uint64, error) {
	s, err := log.PrepareCall(key, entries)
	if err != nil {
		return nil, err
	}
	return l.submit(ctx, s)
}

func (l orderedLog) submit(ctx context.Context, s *log.Submission) ([]uint64, error) {
	if l.running.Err() != nil {
		return nil, l.stopped()
	}
	if err := ctx.Err(); err != nil {
		return nil, err // nothing has changed
	}
	if err := l.options.Validity.Admit(s); err != nil {
		return nil, err
	}
	return request(ctx, l.Node, func(now time.Duration, answer func([]uint64, error)) error {
		return l.member.Append(now, s, func() { answer(s.Indexes, s.Err) })
	})
}

// GoOnWithout implements [api.Log].
func (l orderedLog) GoOnWithout(ctx context.Context, gone int) error {
	return l.durably(ctx, func(now time.Duration) (member.Ticket, error) { return l.member.GoOnWithout(now, gone) })
}

// latest returns the end of the log, and an event for when that changes.
func (l orderedLog) latest() (log.Head, <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.member.LogHead(), l.logged.wait()
}

// Read implements [api.Log]. What is there is returned even if ctx has ended.
func (l orderedLog) Read(ctx context.Context, from uint64, limit int) ([]api.Entry, error) {
	switch {
	case from < 1:
		return nil, fmt.Errorf("%w: the log's indexes start at 1", api.ErrInvalid)
	case limit < 1 || limit > api.MaxLogPage:
		return nil, fmt.Errorf("%w: the limit must be from 1 to %d", api.ErrInvalid, api.MaxLogPage)
	case l.running.Err() != nil:
		return nil, l.stopped()
	}
	head, changed := l.latest()
	for ; head.Size < from; head, changed = l.latest() {
		if err := l.await(ctx, changed); err != nil {
			return nil, err
		}
	}
	page, err := l.member.ReadLog(head, from, limit)
	if err != nil && !errors.Is(err, api.ErrTrimmed) {
		l.lock()
		l.member.FailLog(err)
		l.unlock()
		return nil, l.stopped()
	}
	return page, err
}

// Prove implements [api.Log].
func (l orderedLog) Prove(ctx context.Context, index uint64) (api.ProvenEntry, error) {
	if head, _ := l.latest(); index > head.Size {
		return api.ProvenEntry{}, &beyondEndError{index, head.Size}
	}
	page, err := l.Read(ctx, index, 1)
	for err == nil {
		l.lock()
		proof, failure := l.member.Prove(index)
		changed := l.logged.wait()
		l.unlock()
		switch {
		case errors.Is(failure, api.ErrTrimmed):
			return api.ProvenEntry{}, failure
		case failure != nil:
			return api.ProvenEntry{}, l.stopped()
		case proof != nil:
			proven := api.ProvenEntry{Index: index, Data: page[0].Data, Proof: proof}
			l.addStamp(ctx, &proven, page[0])
			proven.EpochLinks = l.EpochLinks()
			return proven, nil
		}
		err = l.await(ctx, changed)
	}
	return api.ProvenEntry{}, err
}

// beyondEndError is api.ErrUnknown in the log's words.
type beyondEndError struct{ index, size uint64 }

func (e *beyondEndError) Unwrap() error { return api.ErrUnknown }

func (e *beyondEndError) Error() string {
	return fmt.Sprintf("this member has no entry %d: its log ends at %d", e.index, e.size)
}

// Status implements [api.Log].
func (l orderedLog) Status() api.LogStatus {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.member.LogStatus()
}
