package change

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/sim/liar"
)

// calmScenario has no faults and no liars. Each list after the first is one change.
func calmScenario(lists ...[]int) *scenario {
	s := &scenario{
		first: lists[0], appends: 4, bound: delay / 10, syncTime: delay / 100,
		settings: member.Settings{Delay: delay, CoordinatorFrom: 2, MaxPending: 100, NewLogRules: true},
	}
	for number := range slices.Max(slices.Concat(lists...)) + 1 {
		s.plans = append(s.plans, machinePlan{heirOf: number})
	}
	for _, members := range lists[1:] {
		s.steps = append(s.steps, step{members: members, moved: -1})
	}
	return s
}

// playSeeds plays one scenario under a few schedules.
func playSeeds(t *testing.T, s *scenario, prepare func(*run)) {
	t.Helper()
	for seed := range uint64(3) {
		r := newRun(s, newDice(seed), nil)
		prepare(r)
		if err := r.play(); err != nil {
			t.Fatalf("schedule %d: %v", seed, err)
		}
	}
}

// withLiar makes a machine a liar that has these tricks, and no others.
func withLiar(s *scenario, number int, chosen tricks) func(*run) {
	s.plans[number].role = lying
	return func(r *run) {
		all, own := make([]*tricks, len(s.plans)), chosen
		all[number], own.tamperers, r.tampering = &own, map[uint32]*liar.Tamperer{}, nil
		r.playTricks(all)
	}
}

var four, replaced = []int{0, 1, 2, 3}, []int{0, 1, 2, 4}

func TestAListThatIsOneApprovalShortNeverWins(t *testing.T) {
	s := calmScenario(four, replaced)
	s.steps[0].rival, s.steps[0].pause = unpopular, 30*delay
	playSeeds(t, s, func(*run) {})
}

func TestAListOfAbsentMembersNeverWins(t *testing.T) {
	s := calmScenario(four, replaced)
	s.steps[0].rival, s.steps[0].pause = absent, 30*delay
	playSeeds(t, s, func(*run) {})
}

func TestAJoinerBelievesNoLoneAccountOfTheLog(t *testing.T) {
	s := calmScenario(four, replaced)
	playSeeds(t, s, withLiar(s, 0, tricks{blanks: true}))
}

func TestALinkThatOnlyALiarHasSignedLeadsNowhere(t *testing.T) {
	s := calmScenario(four, replaced)
	playSeeds(t, s, withLiar(s, 0, tricks{usurps: true}))
}

func TestOneFarewellRetiresNobody(t *testing.T) {
	s := calmScenario(four, []int{0, 4, 5, 6})
	s.syncTime = s.bound
	playSeeds(t, s, withLiar(s, 0, tricks{hurries: true}))
}

func TestAClusterThatBeganUnderTheOldRulesCanChange(t *testing.T) {
	s := calmScenario([]int{0, 1}, []int{1, 2}, []int{3})
	s.settings.NewLogRules = false
	playSeeds(t, s, func(*run) {})
}

// TestNothingSettlesAfterTheClosingHeight has an entry appended while the link is being signed.
func TestNothingSettlesAfterTheClosingHeight(t *testing.T) {
	playSeeds(t, calmScenario(four, replaced), func(r *run) {
		r.losing = append(r.losing, func(from *machine, to int, m member.Message) (member.Message, bool) {
			read, _ := epochs.Parse(m.Change)
			if read.Signature != nil {
				r.addWriters(1)
				r.clock.After(20*delay, func() { r.carry(from.number, to, m) })
			}
			return m, read.Signature == nil
		})
	})
}

// TestAppendsGoOnWhileADeadMemberIsReplaced keeps heights open as the log closes.
func TestAppendsGoOnWhileADeadMemberIsReplaced(t *testing.T) {
	const period, limit = delay / 4, 3 * time.Second
	s := calmScenario(four, replaced)
	s.plans[3].role, s.steps[0].pause, s.bound, s.syncTime = dead, 2*delay, delay/2, delay/2
	var longest time.Duration
	playSeeds(t, s, func(r *run) {
		var sent, answered int
		var appendOne func()
		appendOne = func() {
			if r.machines[4].running() && r.machines[4].Member.Changes().HandedOver && r.term() == 1 {
				return
			}
			began := r.clock.Now()
			entry, _ := log.Prepare([]api.NewEntry{{Data: fmt.Append(nil, "load ", sent)}})
			sent++
			if err := r.machines[sent%3].Append(entry, func() { answered, longest = answered+1, max(longest, r.clock.Now()-began) }); err != nil {
				t.Fatal(err)
			}
			r.clock.After(period, appendOne)
		}
		r.clock.At(0, appendOne)
		r.goals = append(r.goals, func(late bool) bool {
			if late && answered < sent {
				r.checker.Unfinished("%d of %d appends are never answered", sent-answered, sent)
			}
			return answered == sent
		})
	})
	if t.Logf("the longest append took %v", longest); longest > limit {
		t.Errorf("that is above %v", limit)
	}
}
