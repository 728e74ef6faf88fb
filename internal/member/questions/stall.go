package questions

import "time"

// patience is a wait that doubles each time it runs out.
type patience struct {
	since  time.Duration
	tries  uint8
	active bool
}

// maxPostponement is how many times longer a first wait may get while votes keep
// coming. They show that the cluster is busy, and asking would add to its load.
const maxPostponement = 4

// end is when the wait runs out. The first wait is stretched, up to three times, in
// a large cluster: an answer there holds so many signatures that an ask made too
// soon costs more than the wait.
func (p patience) end(base, lastVote time.Duration, members int) time.Duration {
	first := base * time.Duration(min(1+members/24, 3))
	switch {
	case !p.active:
		return Never
	case p.tries == 0:
		return min(max(p.since, lastVote)+first, p.since+maxPostponement*first)
	default:
		return p.since + base<<p.tries
	}
}

func (p *patience) again(now time.Duration) {
	p.since, p.tries = now, min(p.tries+1, maxDoublings)
}

func (e *Engine) proofEnd(in *instance) time.Duration {
	return in.proof.end(e.delays(proofWait), in.lastVote, len(e.peers))
}

func (e *Engine) stallEnd(in *instance) time.Duration {
	return in.stall.end(e.delays(stallWait), in.lastVote, len(e.peers))
}

func (e *Engine) nextWake(in *instance) time.Duration {
	return min(in.timerAt, e.proofEnd(in), e.stallEnd(in))
}

// wake does what is due for an instance, and reports whether it has stalled, now
// or earlier.
func (e *Engine) wake(in *instance) (stalled bool) {
	if in.timerAt <= e.now {
		in.timerAt = Never
		in.core.Expire(in.timer)
		e.touch(in)
	}
	if e.proofEnd(in) <= e.now {
		provers := in.core.Provers()
		e.askSome(in, provers, in.proof.tries)
		in.proof.again(e.now)
		in.proof.active = len(provers) > 0
	}
	if e.stallEnd(in) <= e.now {
		if e.park(in) {
			return false
		}
		if in.live() {
			e.askSome(in, e.connectedPeers(), in.stall.tries)
		}
		in.stall.again(e.now)
	}
	e.schedule.set(in, e.nextWake(in))
	return in.stall.tries > 0
}

// askSome asks 3 of the members about an instance, and four times as many at each
// further try, which soon is all. In a large cluster every answer is large.
func (e *Engine) askSome(in *instance, members []int, tries uint8) {
	for i := range min(3<<(2*tries), len(members)) {
		e.ask(members[(3*e.rotation+i)%len(members)], in)
	}
}
