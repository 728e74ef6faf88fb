package questions

import (
	"time"

	"github.com/verdict-bft/verdict/internal/member/limit"
)

// patience is a wait that doubles each time it runs out.
type patience struct {
	since  time.Duration
	tries  uint8
	active bool
}

// maxPostponement is how many times longer a first wait may get while votes keep
// coming. They show that the cluster is busy, and asking would add to its load.
const maxPostponement = 4

// end is when the wait runs out. Only the first is stretched.
func (p patience) end(base, lastVote time.Duration, stretch int) time.Duration {
	first := base * time.Duration(stretch)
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

// usualRounds is how many rounds honest members need, unless their proposals are evenly split.
const usualRounds = 2

// stretch lengthens a first wait, up to three times, in a large cluster: an answer there
// holds so many signatures that an ask made too soon costs more than the wait. In later
// rounds, what is missing has more likely been withheld, and will not come by itself.
func (e *env) stretch(in *instance) int {
	if in.core.Round() > usualRounds {
		return 1
	}
	stretch := min(1+e.core.Members/24, 3)
	if !in.question() {
		return max(stretch, limit.BeatDelays(e.core.Members)) // peers hold back their proposals for that long
	}
	return stretch
}

func (e *env) proofEnd(in *instance) time.Duration {
	if in.lacksWithheldProof() {
		return e.now
	}
	return in.proof.end(e.delays(proofWait), in.lastVote, e.stretch(in))
}

func (e *env) stallEnd(in *instance) time.Duration {
	return in.stall.end(e.delays(stallWait), in.lastVote, e.stretch(in))
}

func (e *env) nextWake(in *instance) time.Duration {
	return min(in.timerAt, in.restEnd(), e.proofEnd(in), e.stallEnd(in))
}

// wakesPerTick keeps one call short, however many instances have stalled.
const wakesPerTick = 4096

func (e *Engine) wakeInstances() {
	e.asker.rotate()
	var stalled []*instance
	for range wakesPerTick {
		if e.table.schedule.next() > e.now {
			break
		}
		in := e.table.schedule[0]
		if e.wake(in); in.stall.tries > 0 {
			stalled = append(stalled, in)
		}
	}
	shrinkSources(stalled)
}

// wake does what is due for an instance.
func (e *Engine) wake(in *instance) {
	if in.timerAt <= e.now {
		in.timerAt = Never
		in.core.Expire(in.timer)
		e.table.touch(in)
	}
	if in.restEnd() <= e.now {
		in.detour.restUntil = Never
		e.table.touch(in)
	}
	if e.proofEnd(in) <= e.now {
		in.noteProofAsk()
		provers := in.core.Provers()
		e.asker.askForProof(in, provers)
		in.proof.again(e.now)
		in.proof.active = len(provers) > 0
	}
	if e.stallEnd(in) <= e.now {
		if e.parking.suits(in) {
			e.parking.park(in)
			return
		}
		if in.state.live() {
			e.asker.askForVotes(in)
		}
		in.stall.again(e.now)
	}
	e.table.schedule.set(in, e.nextWake(in))
}
