package deadline

import (
	"container/heap"
	"math"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
)

// Never is later than any time. The member's own times are durations since any
// fixed moment, and a deadline's is a time on the wall clock.
const Never = time.Duration(math.MaxInt64)

const (
	// Timers do not notice when the wall clock is set, or the machine sleeps. So
	// while there is a deadline, the clock is read at least this often.
	clockCheck = time.Second

	firstRetry = 100 * time.Millisecond
	lastRetry  = 5 * time.Second
)

// firer follows the deadlines that have passed, until their proposals are durable.
type firer struct {
	firing []*entry

	lookAt    time.Duration // when to read the wall clock
	retryAt   time.Duration // after a refusal
	retryWait time.Duration
}

// NextWake returns when to call Fire.
func (s *Schedule) NextWake() time.Duration {
	if len(s.queue) == 0 || len(s.firing) > 0 {
		return Never
	}
	return max(s.lookAt, s.retryAt)
}

// Fire offers propose the names whose deadlines have passed, and reports whether
// it has taken some. If so, the caller calls Fired once that is durable. A name may
// be offered again after a refusal or a restart. propose may call Cancel.
func (s *Schedule) Fire(now time.Duration, wall time.Time, propose func(names []string) (taken bool)) bool {
	if now < s.NextWake() {
		return false
	}
	var due []*entry
	var names []string
	for len(s.queue) > 0 && len(due) < api.MaxProposals && !s.queue[0].at.After(wall) {
		e := heap.Pop(&s.queue).(*entry)
		due, names = append(due, e), append(names, e.name)
	}
	if len(due) == 0 {
		s.lookAt = now + min(s.queue[0].at.Sub(wall), clockCheck)
		return false
	}
	// More may be due than there is ever room for. The rest go next.
	taken := len(due)
	for taken > 0 && !propose(names[:taken]) {
		taken /= 2
	}
	for _, e := range due[taken:] {
		if s.byName[e.name] == e {
			heap.Push(&s.queue, e)
		}
	}
	if s.firing = due[:taken]; taken == 0 {
		s.retryAt, s.retryWait = now+s.retryWait, min(2*s.retryWait, lastRetry)
	}
	return taken > 0
}

// Fired forgets the deadlines that the last Fire had proposals made for.
func (s *Schedule) Fired() {
	for _, e := range s.firing {
		if s.byName[e.name] == e { // or it was cancelled in the meantime
			s.Cancel(e.name)
		}
	}
	s.firer = firer{retryWait: firstRetry}
}
