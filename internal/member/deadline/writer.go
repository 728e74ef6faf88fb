package deadline

import (
	"maps"
	"slices"

	"github.com/verdict-bft/verdict/internal/storage/wal"
)

const (
	// Cancellations wait for the next Set, or until they add up to lazyWriteSize.
	lazyWriteSize = 64 << 10
	// Above maxUnwritten bytes, Set is refused.
	maxUnwritten = 32 << 20
	// The write-ahead log is rewritten when it has twice the live records and this much more.
	rewriteSlack = 1 << 20
)

// writer holds the records of the next commit, which calls of Set share.
type writer struct {
	log            *wal.Log
	unwritten      [][]byte
	unwrittenBytes int
	awaited        bool // a call of Set waits for the next flush

	flushes, durable uint64
}

func (w *writer) record(record []byte) {
	w.unwritten = append(w.unwritten, record)
	w.unwrittenBytes += len(record)
}

// Dirty reports whether it is time to call Flush.
func (w *writer) Dirty() bool { return w.awaited || w.unwrittenBytes >= lazyWriteSize }

// Flush returns a write that makes all changes so far durable. The write may run
// beside other calls. The caller then calls Synced, before the next Flush.
func (s *Schedule) Flush() (write func() error) {
	store, records := s.log.Commit, s.unwritten
	s.unwritten, s.unwrittenBytes, s.awaited = nil, 0, false
	s.flushes++
	if s.log.Size() > 2*s.liveBytes+rewriteSlack {
		store, records = s.log.Rewrite, make([][]byte, 0, len(s.byName))
		for _, name := range slices.Sorted(maps.Keys(s.byName)) {
			records = append(records, encodeSet(name, s.byName[name].at))
		}
	}
	return func() error { return store(records) }
}

// Synced reports that the write of the last Flush has succeeded.
func (w *writer) Synced() { w.durable = w.flushes }

// Durable returns the number of the latest flush that has been synced.
func (w *writer) Durable() uint64 { return w.durable }
