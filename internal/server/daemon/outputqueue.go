package daemon

import (
	"io"
	"sync"
	"sync/atomic"
	"time"
)

// maxQueuedOutput is how many bytes of diagnostic output may wait for a slow reader.
const maxQueuedOutput = 1 << 20

// OutputQueue stands between a logger and whatever reads the diagnostic output, which may be slow,
// stuck or gone. A write never waits and never fails. Each write is one line, and
// is dropped whole if there is no room for it.
type OutputQueue struct {
	out     io.Writer
	notice  func(dropped uint64) []byte
	dropped atomic.Uint64

	mu         sync.Mutex
	lines      [][]byte
	bytes      int
	unreported uint64        // lines dropped since the last notice
	drained    chan struct{} // not nil while a goroutine is writing, and closed when it ends
}

// NewOutputQueue returns a queue that writes to out. Where it has dropped lines, it
// writes the line that notice returns.
func NewOutputQueue(out io.Writer, notice func(dropped uint64) []byte) *OutputQueue {
	return &OutputQueue{out: out, notice: notice}
}

// Dropped counts the lines that found no room, or that could not be written.
func (q *OutputQueue) Dropped() uint64 { return q.dropped.Load() }

func (q *OutputQueue) Write(line []byte) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.push(append([]byte(nil), line[:min(len(line), maxQueuedOutput)]...))
	// The oldest lines go, as the newest say what is wrong now and why the member ended.
	for q.bytes > maxQueuedOutput {
		q.pop()
		q.unreported++
		q.dropped.Add(1)
	}
	if q.drained == nil {
		q.drained = make(chan struct{})
		go q.drain()
	}
	return len(line), nil
}

func (q *OutputQueue) push(line []byte) { q.lines, q.bytes = append(q.lines, line), q.bytes+len(line) }

func (q *OutputQueue) pop() []byte {
	line := q.lines[0]
	q.lines[0] = nil
	q.lines, q.bytes = q.lines[1:], q.bytes-len(line)
	return line
}

func (q *OutputQueue) drain() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.lines) > 0 {
		line, missed := q.pop(), q.unreported
		q.unreported = 0
		q.mu.Unlock()
		if missed > 0 {
			line = append(q.notice(missed), line...)
		}
		_, err := q.out.Write(line)
		q.mu.Lock()
		if err != nil {
			q.unreported += missed + 1
			q.dropped.Add(1)
		}
	}
	close(q.drained)
	q.drained = nil
}

// Flush waits until all lines are written, or for patience at most.
func (q *OutputQueue) Flush(patience time.Duration) {
	q.mu.Lock()
	drained := q.drained
	q.mu.Unlock()
	if drained != nil {
		select {
		case <-drained:
		case <-time.After(patience):
		}
	}
}
