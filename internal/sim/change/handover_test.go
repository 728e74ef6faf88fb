package change

import (
	"fmt"
	"testing"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/handover"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/parallel"
)

// questionsOnly returns a run with a calm network and many questions, in which a liar is a
// member throughout. In two changes, the honest members first all stay and then all go, or
// the other way round. One member of the second list sleeps through the first change.
func questionsOnly(seed uint64) *run {
	d := newDice(seed)
	s := &scenario{
		plans: make([]machinePlan, 7), first: []int{0, 1, 2, 3},
		steps:     []step{{members: []int{0, 3, 2, 1}, moved: -1}, {members: []int{0, 4, 5, 6}, moved: -1}},
		threshold: seed%4 == 3, questions: 16, lie: lie(seed % uint64(lies)), leaks: true, bound: delay / 2, syncTime: delay / 20,
		settings: member.Settings{Delay: delay, CoordinatorFrom: 10, MaxPending: 200, NewLogRules: true},
		limits:   member.Limits{ReportPage: 8, ReportScratch: 16 << 10},
	}
	for number := range s.plans {
		s.plans[number].heirOf = number
	}
	if s.plans[0].role = lying; seed%2 == 0 {
		s.steps[0].members, s.steps[1].members = []int{0, 4, 5, 6}, []int{6, 5, 4, 0}
	}
	s.steps[0].pause, s.steps[1].pause = 10*delay, 10*delay
	r := newRun(s, d, nil)

	// The sleeper stops as soon as it has the link, and wakes once the old keys have leaked.
	sleeper, napped := s.steps[0].members[1], false
	r.stepped = append(r.stepped, func(m *machine) {
		if m.number != sleeper || m.term != 1 || napped {
			return
		}
		napped = true
		r.clock.After(0, func() {
			r.stop(m)
			r.clock.After(60*delay, func() { r.start(m) })
		})
	})
	return r
}

func TestQuestionsComeThroughTheLiars(t *testing.T) {
	counts := make([]Counts, 32) // about one seed in nine shows a handover that takes too few reports
	err := parallel.Each(t.Context(), len(counts), func(i int) error {
		r := questionsOnly(uint64(i))
		if err := r.play(); err != nil { // the other seeds may show a graver violation
			t.Errorf("seed %d: %v", i, err)
		}
		counts[i] = r.counts
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	var total Counts
	for _, c := range counts {
		total.Add(c)
	}
	if t.Logf("%+v", total); total.Hidden == 0 || total.FalseReports == 0 || total.Replays == 0 || total.Leaks == 0 {
		t.Errorf("the runs have left an attack out: %+v", total)
	}
}

// pauseTraffic replaces all members after some decisions. It returns the bytes that they
// send about reports before the link, and from then on.
func pauseTraffic(t *testing.T, decisions int) (before, during int) {
	s := &scenario{
		plans: make([]machinePlan, 8), first: []int{0, 1, 2, 3}, steps: []step{{members: []int{4, 5, 6, 7}, moved: -1, pause: 20 * delay}},
		bound: delay / 10, settings: member.Settings{Delay: delay, CoordinatorFrom: 10, MaxPending: 10_000, NewLogRules: true},
		limits: member.Limits{ReportPage: 64},
	}
	for number := range s.plans {
		s.plans[number].heirOf = number
	}
	r := newRun(s, newDice(1), nil)
	r.losing = nil
	r.configuring = append(r.configuring, func(_ *machine, config *member.Config) { config.OnDecide = nil })
	r.sending = []func(*machine, int, member.Message){func(_ *machine, _ int, m member.Message) {
		if _, err := handover.Parse(m.Change); err == nil && r.term() == 0 {
			before += m.Size()
		} else if err == nil {
			during += m.Size()
		}
	}}
	proposals := make([]questions.Proposal, decisions)
	for i := range proposals {
		proposals[i].Key = vote.UserKey(fmt.Sprintf("%04d", i))
	}
	r.clock.At(delay, func() {
		for _, m := range r.current() {
			if err := m.Propose(nil, proposals...); err != nil {
				t.Error(err)
			}
		}
	})
	if err := r.play(); err != nil {
		t.Fatal(err)
	}
	for _, m := range r.current() {
		if decided, _ := m.Member.FeedLength(); decided != uint64(decisions) {
			t.Fatalf("member %d has %d decisions of %d", m.number, decided, decisions)
		}
	}
	return before, during
}

func TestThePauseDoesNotGrowWithHistory(t *testing.T) {
	_, short := pauseTraffic(t, 64+30)
	before, long := pauseTraffic(t, 65*64+30)
	if t.Logf("%d and %d bytes in the pause, and %d before", short, long, before); long > 2*short || before < 20*long {
		t.Error("the history is not copied before the pause")
	}
}
