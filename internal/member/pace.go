package member

import "time"

// What a frame of the ordered log costs to read and look at, roughly, on one core.
const (
	costOfLogFrame = 4 * time.Microsecond
	costOfLogByte  = time.Nanosecond

	logCredit = 2 * time.Second // how far ahead a peer may spend
	// leastPause keeps a flood of small frames from costing a timer each.
	leastPause = 10 * time.Millisecond
)

// logPace holds the frames of the ordered log from one peer to 1/2n of a core. The
// log answers within a budget of its own, but reads whatever comes.
type logPace struct {
	paidAt      time.Duration
	pausedUntil time.Duration
}

func (p *logPace) charge(now time.Duration, size, members int) {
	cost := costOfLogFrame + time.Duration(size)*costOfLogByte
	p.paidAt = max(p.paidAt, now) + cost*time.Duration(2*members)
	if p.paidAt > now+logCredit {
		p.pausedUntil = p.paidAt - logCredit + leastPause
	}
}
