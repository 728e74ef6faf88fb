package questions

import (
	"time"

	"github.com/verdict-bft/verdict/consensus"
)

// Liars that vote both ways can keep an instance going until the coordinators start. They
// show a proof to some members only, and their votes complete a round's quorum before the
// honest votes that would settle it have come. The two measures here shorten that. Both
// change only when a member acts, so neither bears on safety.

// longestRest is in delays.
const longestRest = 2

// detour is what an instance needs only once it has left the usual course.
type detour struct {
	restRound uint32        // the latest round in which it has rested
	restUntil time.Duration // or Never, once that rest is over
	askRound  uint32        // the first round in which it may again ask for a proof at once
}

func (in *instance) takeDetour() *detour {
	if in.detour == nil {
		in.detour = &detour{restUntil: Never}
	}
	return in.detour
}

// next runs the core, unless it is to rest at the end of a round. A rest lasts up to twice as
// long as the instance has waited since our vote, so it suits any network.
func (e *env) next(in *instance) (consensus.Effect, bool) {
	if round := in.core.Round(); round > usualRounds && in.core.Hasty() {
		d := in.takeDetour()
		if d.restRound != round {
			d.restRound, d.restUntil = round, e.now+min(2*(e.now-in.stall.since), e.delays(longestRest))
		}
		if e.now < d.restUntil && d.restUntil != Never {
			return consensus.Effect{}, false
		}
	}
	return in.core.Next()
}

func (in *instance) restEnd() time.Duration {
	if in.detour == nil {
		return Never
	}
	return in.detour.restUntil
}

// lacksWithheldProof reports whether to ask for a proof without the usual wait. That
// happens once in a round, as every answer costs a quorum of signatures.
func (in *instance) lacksWithheldProof() bool {
	return in.proof.active && (in.detour == nil || in.detour.askRound <= in.core.Round()) && in.core.Withheld()
}

func (in *instance) noteProofAsk() {
	if in.lacksWithheldProof() {
		in.takeDetour().askRound, in.proof.tries = in.core.Round()+1, 0
	}
}
