package questions

import (
	"slices"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// voter gives votes to the instances' cores, and carries out their effects.
type voter struct {
	*env
	budgets   *budgets
	table     *table
	history   *history
	unanimity *unanimity
	evidence  *dossier
	courier   *courier

	decisions []decision // not yet in the archive
	ripe      []cast     // ballots with enough shares to combine, at most one for each instance
}

// take gives a vote to the core, and reports whether it was new.
func (v *voter) take(in *instance, r ref, path consensus.Path) bool {
	v.table.touch(in)
	if r.signer == vote.GroupSigner {
		return takeGroupProof(in, r)
	}
	receipt := in.core.Receive(consensus.Vote{Member: int(r.signer), Round: r.round, Value: r.value}, path)
	if receipt == consensus.Ignored {
		return false
	}
	in.hold(r)
	in.prospect.hear(r.round, r.value)
	if receipt == consensus.Conflicting {
		v.evidence.keepConflict(in, r)
	}
	if v.core.GroupProofs {
		v.noteShare(in, r.round, r.value)
	}
	return true
}

func (in *instance) hold(r ref) {
	in.votes = append(in.votes, r)
	r.source.held++
}

// takeOwn gives the core our own vote. Only now that it is durable may it count:
// a certificate or a proof that holds it can leave at any time.
func (v *voter) takeOwn(in *instance, r ref) {
	r.own = true
	if !v.take(in, r, consensus.FirstHand) {
		// A peer's proof has shown us an earlier signature of ours on the same vote.
		if held := in.votes.find(v.config.Self, r.round, r.value); held != nil {
			held.pointAt(r.source, int(r.index))
			held.own = true
		}
	}
}

// settle ends a call from outside. Cores run only here, so each sees all that a
// message brought before it chooses.
func (v *voter) settle() {
	v.combineRipe()
	for _, in := range v.table.touched {
		in.touched = false
		v.run(in)
	}
	clear(v.table.touched)
	v.table.touched = v.table.touched[:0]

	v.history.store(v.decisions, v.announce)
	clear(v.decisions)
	v.decisions = v.decisions[:0]
	v.unanimity.expire()
}

// run carries out the core's effects.
func (v *voter) run(in *instance) {
	// A pause holds back only the questions that we have taken no part in. The others are
	// from our own vote log, and one that it decides must not be reported as open.
	if in.state.over() || v.holds(in.key) && !in.state.backed() {
		return
	}
	for round := in.core.Round(); ; {
		effect, ok := v.next(in)
		switch {
		case !ok:
			if in.core.Round() > round {
				v.table.advance(in)
			}
			v.unanimity.review(in)
			v.table.schedule.advance(in, v.nextWake(in))
			return
		case effect.Kind == consensus.Cast:
			v.unanimity.cast(cast{in, effect.Round, effect.Value})
			in.stall = patience{since: v.now, active: true}
			in.votes = slices.Grow(in.votes, max(0, v.core.Members-len(in.votes)))
		case effect.Kind == consensus.StartTimer:
			in.timer, in.timerAt = effect.Timer, v.now+effect.Length
		case effect.Kind == consensus.Decide:
			votes, outcome := in.votes, Outcome{Value: effect.Value, Round: effect.Round, Term: v.config.Term}
			v.courier.watch(in, outcome)
			v.table.finish(in, outcome)
			certificate := votes.appendFor(votes[:0], &v.core, effect.Round, effect.Value, v.core.Members)
			v.decisions = append(v.decisions, decision{in, certificate})
			return
		}
	}
}

// certify decides an instance by a certificate that a peer has sent.
func (v *voter) certify(in *instance, outcome Outcome, certificate []ref) {
	v.courier.watch(in, outcome)
	v.table.finish(in, outcome)
	v.decisions = append(v.decisions, decision{in, certificate})
}

// announce makes a decision known, once the archive has it.
func (v *voter) announce(in *instance) {
	if in.question() {
		v.stats.Rounds.Observe(float64(in.outcome.Round))
		v.stats.Latency.Observe((v.now - in.born).Seconds())
		if in.outcome.Value {
			v.stats.DecidedYes++
		} else {
			v.stats.DecidedNo++
		}
	}
	v.unanimity.learn(in)
	v.budgets.earn(in.outcome.Round)
	v.table.remember(in)
	v.config.OnDecide(in.key, in.outcome)
}
