package deadline

import "context"

const (
	// Cancellations wait for the next Set, or until they add up to lazyWriteSize.
	lazyWriteSize = 64 << 10
	// Above maxUnwritten bytes, Set is refused.
	maxUnwritten = 32 << 20
	// The log is rewritten when it has twice the live records and this much more.
	rewriteSlack = 1 << 20
)

// batch is the records of one commit, which concurrent calls of Set share.
type batch struct {
	records [][]byte
	size    int
	done    chan struct{}
	err     error // set before done is closed
}

func newBatch() *batch { return &batch{done: make(chan struct{})} }

func (b *batch) add(record []byte) {
	b.records = append(b.records, record)
	b.size += len(record)
}

func (s *Schedule) runWriter(ctx context.Context) {
	for {
		select {
		case <-s.wakeWriter:
			_ = s.write() // it sticks, and Set and Close return it
		case <-ctx.Done():
			return
		}
	}
}

// write makes the unwritten batch durable. Calls never overlap.
func (s *Schedule) write() error {
	s.mu.Lock()
	b := s.unwritten
	s.unwritten = newBatch()
	store := s.log.Commit
	if s.log.Size() > 2*s.liveBytes+rewriteSlack {
		store, b.records = s.log.Rewrite, make([][]byte, 0, len(s.byName))
		for _, e := range s.byName {
			b.records = append(b.records, encodeSet(e.name, e.at))
		}
	}
	s.mu.Unlock()

	if b.err = store(b.records); b.err != nil {
		s.mu.Lock()
		if s.err == nil {
			s.err = b.err
		}
		s.mu.Unlock()
	}
	close(b.done)
	return b.err
}
