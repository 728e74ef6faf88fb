package change

import (
	"testing"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/handover"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// TestAJoinerOutlastsAMemberThatForgetsItsDraft has a member dead, so the joiner needs the
// drafts of all the others. They lose power before the parts of their drafts are synced.
func TestAJoinerOutlastsAMemberThatForgetsItsDraft(t *testing.T) {
	s := calmScenario(four, []int{4})
	s.plans[3].role, s.steps[0].pause, s.limits.ReportPage = dead, 20*delay, 1
	playSeeds(t, s, func(r *run) {
		r.losing = nil
		r.configuring = append(r.configuring, func(_ *machine, config *member.Config) { config.OnDecide = nil })
		r.clock.At(delay, func() {
			for _, m := range r.current() {
				if err := m.Propose(nil, questions.Proposal{Key: vote.UserKey("a")}, questions.Proposal{Key: vote.UserKey("b")}); err != nil {
					t.Error(err)
				}
			}
		})
		crashed := false
		r.sending = []func(*machine, int, member.Message){func(from *machine, _ int, m member.Message) {
			if read, _ := handover.Parse(m.Change); read.Frame == handover.AskPart && from.number == 4 && !crashed {
				crashed = true
				for _, m := range r.current() {
					r.clock.After(0, func() { r.crash(m) })
				}
			}
		}}
	})
}
