package clock

import (
	"math"
	"time"
)

const (
	perMille = 1000
	never    = time.Duration(math.MaxInt64)
)

// Process schedules the calls into a simulated program, which has a clock of its own and
// may crash. A call that was scheduled in one life of the program never runs in the next.
type Process struct {
	// Shared is the clock of the whole simulation.
	Shared *Clock
	// Drift is how many thousandths faster than Shared the program's own clock runs.
	Drift int
	// Lag, if set, returns how long a step waits for a processor.
	Lag func() time.Duration
	// Settle runs after each call, and starts the work that the call has made due.
	Settle func()

	up     bool
	life   uint64
	wakeAt time.Duration // of the earliest tick that is scheduled
}

// BeginLife notes that the program has started.
func (p *Process) BeginLife() { p.up, p.life, p.wakeAt = true, p.life+1, never }

// EndLife notes that the program has crashed.
func (p *Process) EndLife() { p.up = false }

// Up reports whether the program is running.
func (p *Process) Up() bool { return p.up }

// Now returns the time on the program's own clock.
func (p *Process) Now() time.Duration {
	return p.Shared.Now() * time.Duration(perMille+p.Drift) / perMille
}

// SharedTime returns when the program's own clock will show a time.
func (p *Process) SharedTime(own time.Duration) time.Duration {
	speed := time.Duration(perMille + p.Drift)
	return own/speed*perMille + (own%speed*perMille+speed-1)/speed
}

// Do runs a call with the program's time and then Settle, unless the program is down.
func (p *Process) Do(call func(now time.Duration)) {
	if p.up {
		call(p.Now())
		p.Settle()
	}
}

// At is Do at a time of the shared clock, unless the program has crashed by then.
func (p *Process) At(at time.Duration, call func(now time.Duration)) {
	life := p.life
	p.Shared.At(at, func() {
		if p.life == life {
			p.Do(call)
		}
	})
}

// Soon runs a step once it has a processor, which is at once if there is no Lag.
func (p *Process) Soon(step func(now time.Duration)) {
	if p.Lag == nil {
		step(p.Now())
	} else {
		p.At(p.Shared.Now()+p.Lag(), step)
	}
}

// Ticker is a program that asks to be woken.
type Ticker interface {
	// NextWake is a time of the program's own clock.
	NextWake() time.Duration
	Tick(now time.Duration)
}

// SetAlarm schedules the program's next tick, unless one is scheduled by then.
func (p *Process) SetAlarm(program Ticker) {
	if wake := program.NextWake(); wake < p.wakeAt {
		p.wakeAt = wake
		p.At(p.SharedTime(wake), func(now time.Duration) {
			if p.wakeAt == wake {
				p.wakeAt = never
				program.Tick(now)
			}
		})
	}
}
