package fault

import (
	"testing"

	"github.com/verdict-bft/verdict/internal/sim/liar"
	"github.com/verdict-bft/verdict/types"
)

func TestPollsAmidFaults(t *testing.T) {
	seed := uint64(0)
	counts := playWhere(t, 30, func(s *scenario) bool {
		seed++
		s.scheme = StandIn
		s.addPolls(seed)
		return len(s.polls) > 0 && s.members == 4 && len(s.liars) == 1 && s.liars[0].members > 0
	})
	requireExercised(t, counts, "PollsApproved", "PollsRejected", "PollsExpired", "Crashes", "TwinRuns")
}

// One honest member says yes, and the other four say no or nothing. The two liars, of
// which one runs as twins, do all that they can, so there are three yeses at most.
func TestTwoLiarsCannotCarryAPollOfSeven(t *testing.T) {
	skipIfShort(t)
	seed, most := uint64(0), 0
	for runs := 0; runs < 4 || most < 3 && runs < 60; {
		seed++
		d := newDice(seed)
		s := newScenario(Small, d)
		if s.members != 7 || len(s.liars) != 2 || len(s.appends) == 0 || s.upgrade {
			continue
		}
		runs++
		s.scheme, s.settings.NewLogRules, s.questions, s.appends = StandIn, true, nil, s.appends[:1]
		for i := range s.liars {
			s.liars[i].members, s.liars[i].tricks = 1+i, 0
			s.liars[i].logTricks &= liar.Contradict | liar.Mislead
		}
		p, honest := s.newPoll(types.NeedMajority, 0), s.honest()
		p.calls = []pollCall{{member: honest[0]}}
		for rank, i := range d.Perm(len(honest))[:1+d.IntN(len(honest))] {
			p.calls = append(p.calls, pollCall{honest[i], d.upTo(s.heal + 10*s.bound), true, rank == 0})
		}
		shown := begin(t, s, seed).mustFinish(t).polling.checker.Latest()[pollTitle(p.terms)]
		if most = max(most, shown.Yeses()); shown.State == "approved" || shown.Need != 4 {
			t.Fatalf("adjusted seed %d: %+v\n%s", seed, shown, s)
		}
	}
	if most != 3 {
		t.Errorf("the most yeses in a run were %d, and not 3", most)
	}
}
