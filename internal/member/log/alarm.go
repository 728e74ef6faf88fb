package log

import "time"

// alarmPatience is the longest sleep before an alarm, as the clock may be set meanwhile.
const alarmPatience = 10 * time.Second

// alarm wakes an idle log when a handler needs its time to move on.
type alarm struct {
	tick  *Submission // our latest
	again retry       // if that has not been enough
	due   time.Time
}

// isTicking reports whether our latest tick is still on its way. A skip may end it with an error.
func (a *alarm) isTicking() bool { return a.tick != nil && a.tick.Height == 0 && a.tick.Err == nil }

func (m *Machine) nextDue() (first time.Time) {
	for _, h := range m.agreed.handlers {
		if a, ok := h.(Alarm); ok {
			if due := a.Due(); !due.IsZero() && (first.IsZero() || due.Before(first)) {
				first = due
			}
		}
	}
	return first
}

func (m *Machine) tendAlarm() {
	a, due := &m.alarm, m.nextDue()
	if !due.Equal(a.due) {
		a.due, a.again = due, immediately
	}
	if due.IsZero() || !m.NewRules() || !m.readiness.level || a.isTicking() {
		return
	}
	// The members take turns, as one tick is enough.
	now := time.UnixMilli(max(m.stamp(), m.agreed.Time))
	if wait := due.Add(m.delays(m.config.Self)).Sub(now); wait > 0 && due.After(m.Time()) {
		m.wakeAt(m.now + min(wait+time.Millisecond, alarmPatience))
		return
	}
	if m.runTimer(&a.again, m.config.Delay) {
		if tick, _ := PrepareRecord(TickRecord, nil); m.Append(tick) == nil {
			a.tick = tick
		}
	}
}
