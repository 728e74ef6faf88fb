package log

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

// The log keeps times as milliseconds since 1970, with 0 for none. The latest is the end
// of the year 9999, beyond which RFC 3339 has no notation.
const maxTime = 253_402_300_799_999

func timeOf(millis int64) time.Time {
	if millis == 0 {
		return time.Time{}
	}
	return time.UnixMilli(millis).UTC()
}

func (r reader) time() int64 {
	millis := r.Uint64()
	if millis > maxTime {
		r.Fail(codec.ErrRange)
		return 0
	}
	return int64(millis)
}

// ownClock reads this member's clock.
func (m *Machine) ownClock() int64 {
	if m.config.Clock == nil {
		return m.now.Milliseconds()
	}
	return min(max(m.config.Clock().UnixMilli(), 0), maxTime)
}

// MaxLead is how far the log's time can be ahead of every honest member's clock.
const MaxLead = 2 * time.Second

// limitWait is for how many delays, at first, a sender keeps to a peer's slower clock.
const limitWait = 600

// isAheadOfClock is the reason why liars cannot move the log's time on as they like: a
// batch's time counts only if the batch has an echo quorum, and so an honest member has echoed it.
func (m *Machine) isAheadOfClock(millis int64) bool {
	return millis > max(m.ownClock()+MaxLead.Milliseconds(), m.agreed.Time)
}

// clockLimit is the clock of a peer that has refused our time. Whichever of the two is
// wrong, the log goes on with the slower one.
type clockLimit struct {
	millis    int64 // as it was at heardAt
	heardAt   time.Duration
	heldUntil time.Duration
}

func (m *Machine) heedClocks(objections []objection) {
	for _, o := range objections {
		if o.why == aheadOfClock && o.clock < m.stamp() {
			m.clockLimit = clockLimit{o.clock, m.now, m.now + m.delays(limitWait)<<m.queue.doublings}
		}
	}
}

// stamp returns the time to put in our next batch.
func (m *Machine) stamp() int64 {
	if l := m.clockLimit; m.now < l.heldUntil {
		return min(m.ownClock(), l.millis+(m.now-l.heardAt).Milliseconds())
	}
	return m.ownClock()
}
