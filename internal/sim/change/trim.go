package change

import (
	"time"

	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/sim/cluster"
	"github.com/verdict-bft/verdict/internal/sim/liar"
)

// enlistTrimmers has the operators trim the whole log again and again while the members
// change. Joiners and members that were away must then skip, also across epochs.
func (r *run) enlistTrimmers() {
	if r.trimEvery == 0 {
		return
	}
	r.sending = append(r.sending, func(from *machine, _ int, m member.Message) {
		if from.honest() {
			cluster.WitnessBases(r.checker, from.number, m.Change)
		}
	})
	r.tampering = append(r.tampering, func(_ *machine, _ int, m member.Message) (member.Message, bool) {
		m.Change = liar.LieAboutBases(r.Rand, len(r.first), m.Change)
		return m, true
	})
	r.clock.After(r.upTo(r.trimEvery), r.trimAll)
	r.goals = append(r.goals, func(bool) bool {
		r.counts.Skips = r.checker.Skips()
		return true
	})
}

// trimAll has each member that is up approve all of its log. Few entries are left to prove,
// so the trims end with the last change.
func (r *run) trimAll() {
	for _, m := range r.machinesOf(r.lists[r.term()]) {
		m.Do(func(now time.Duration) {
			if before := m.Member.LogHead().Size + 1; before > m.Member.LogFirst() {
				if m.honest() {
					r.checker.AllowTrim(before)
				}
				_ = m.Member.ApproveTrim(now, before, nil) // the next round makes up for a refusal
			}
		})
	}
	if r.term() < len(r.steps) || r.stormy() {
		r.clock.After(r.trimEvery, r.trimAll)
	}
}
