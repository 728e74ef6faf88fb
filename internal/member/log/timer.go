package log

import "time"

// wakeAt arranges a Flush for a time, unless that has come.
func (m *Machine) wakeAt(at time.Duration) {
	if at > m.now {
		m.wake = min(m.wake, at)
	}
}

// holdBack puts a step off until a time, which it sets if that is zero. It reports
// whether the step must still wait.
func (m *Machine) holdBack(until *time.Duration, wait time.Duration) (held bool) {
	if *until == 0 {
		*until = m.now + wait
	}
	m.wakeAt(*until)
	return m.now < *until
}

func (m *Machine) delays(count int) time.Duration { return time.Duration(count) * m.config.Delay }

// maxDoublings bounds the growth of a retry's wait.
const maxDoublings = 5

// retry is a timer with back-off. Its zero value has not started.
type retry struct {
	started bool
	tries   int
	at      time.Duration
}

// immediately is a retry whose first try waits for nothing.
var immediately = retry{started: true}

// runTimer starts a timer or keeps it running. When it fires, it starts again for
// twice as long.
func (m *Machine) runTimer(r *retry, first time.Duration) (fired bool) {
	if !r.started {
		*r = retry{started: true, at: m.now + first}
	}
	if fired = r.at <= m.now; fired {
		r.tries++
		r.at = m.now + first<<min(r.tries, maxDoublings)
	}
	m.wakeAt(r.at)
	return fired
}
