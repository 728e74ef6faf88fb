package fault

import (
	"cmp"
	"errors"
	"flag"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/sim/liar"
	"github.com/verdict-bft/verdict/internal/sim/parallel"
	"github.com/verdict-bft/verdict/internal/sim/trace"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed of the seeded runs")
	runs      = flag.Int("runs", 0, "how many seeds each test of seeded runs plays, in place of its usual number")
)

// skipIfShort is for long tests. A run has one goroutine, so the race detector, which
// uses -short, needs only the test that plays runs side by side.
func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("these runs take seconds")
	}
}

// playSeeds returns false if flags have chosen the runs, which then may exercise little.
func playSeeds(t *testing.T, kind Kind, usual int) (counts Counts, asUsual bool) {
	skipIfShort(t)
	counts, err := RunMany(t.Context(), Seeds(*firstSeed, kind), cmp.Or(*runs, usual), func() {})
	if failure := (*parallel.Failure)(nil); errors.As(err, &failure) {
		t.Fatalf("%v\n%s", failure, Describe(failure.Seed))
	} else if err != nil {
		t.Fatal(err)
	}
	t.Logf("%+v", counts)
	return counts, *runs == 0 && *firstSeed == 1
}

// requireExercised keeps runs in which nothing happens from passing.
func requireExercised(t *testing.T, counts Counts, fields ...string) {
	for _, field := range fields {
		if reflect.ValueOf(counts).FieldByName(field).IsZero() {
			t.Errorf("no run has added to %s", field)
		}
	}
}

func TestSeededRuns(t *testing.T) {
	counts, asUsual := playSeeds(t, Small, 1200)
	if !asUsual {
		return
	}
	requireExercised(t, counts, "AdaptiveRuns", "TwinRuns", "Decisions", "Deadlines", "Entries", "SlotsLeftOut", "Switchovers", "SwitchoverKills",
		"Crashes", "Asks", "Parked", "BadSignatures", "BadShares", "Equivocations", "PollsApproved",
		"Snapshots", "Restores", "Reads", "Withdrawals", "RefusedForTime", "RefusedAsInvalid")
	for members := 1; members <= MaxMembers; members++ {
		if counts.RunsByMembers[members] == 0 {
			t.Errorf("no run has had %d members", members)
		}
	}
}

func TestCrowdedRuns(t *testing.T) {
	if counts, asUsual := playSeeds(t, Crowded, 12); asUsual {
		requireExercised(t, counts, "Decisions", "Deadlines", "Entries", "Crashes", "Parked")
	}
}

func TestRunsAtFullLoad(t *testing.T) {
	if counts, asUsual := playSeeds(t, FullLoad, 2); asUsual && (counts.Decisions < 4000 || counts.Entries < 2000) {
		t.Errorf("the runs made only %d decisions and %d entries", counts.Decisions, counts.Entries)
	}
}

// playWhere plays the first few scenarios that adjust accepts, as it leaves them.
func playWhere(t *testing.T, count int, adjust func(*scenario) bool) (total Counts) {
	t.Helper()
	skipIfShort(t)
	for seed := uint64(1); int(total.Runs) < count; seed++ {
		d := newDice(seed)
		if s := newScenario(Small, d); adjust(s) {
			counts, err := play(s, d, nil)
			if err != nil {
				t.Fatalf("adjusted seed %d: %v\n%s", seed, err, s)
			}
			total.add(counts)
		}
	}
	return total
}

func TestRealSignatures(t *testing.T) {
	for _, scheme := range []Scheme{Ed25519, ECDSAP256, BLSThreshold} {
		t.Run(scheme.String(), func(t *testing.T) {
			counts := playWhere(t, 4, func(s *scenario) bool {
				s.scheme = scheme
				return s.members == 4 && len(s.liars) == 1 && s.liars[0].tricks&liar.BadProofs != 0
			})
			if counts.Decisions == 0 {
				t.Error("nothing was decided")
			}
		})
	}
}

func TestBadSharesStopNoDecision(t *testing.T) {
	for scheme, count := range map[Scheme]int{StandInThreshold: 100, BLSThreshold: 3} {
		counts := playWhere(t, count, func(s *scenario) bool {
			s.scheme = scheme
			for i := range s.liars {
				s.liars[i].tricks = liar.BadShares | liar.BothWays | liar.Misdirect | liar.BadProofs
			}
			return s.plot == nil && len(s.liars) > 0 && len(s.liars) == (s.members-1)/3 && (scheme != BLSThreshold || s.members == 4)
		})
		if counts.BadShares == 0 || counts.Decisions == 0 {
			t.Errorf("%s: %d bad shares were caught, with %d decisions", scheme, counts.BadShares, counts.Decisions)
		}
	}
}

// The adversary is only a test if it holds its position wherever the protocol lets
// it: in every round before the first coordinator's.
func TestAdversaryStallsUntilThereIsACoordinator(t *testing.T) {
	for _, members := range []int{4, 5, 6, 7, 10, 13} {
		counts := playWhere(t, 1, func(s *scenario) bool {
			s.settings.CoordinatorFrom, s.settings.AttachProofs, s.scheme = 30, false, StandIn
			return s.members == members && s.plot != nil && s.plot.ending == liar.Persist
		})
		if last := uint32(30 + 2*((members-1)/3) + 1); counts.HighestRound < 30 || counts.HighestRound > last {
			t.Errorf("%d members decided in round %d, not in 30 to %d", members, counts.HighestRound, last)
		}
	}
}

func TestSeedReplaysExactly(t *testing.T) {
	var total Counts
	for seed := uint64(1); seed <= 40; seed++ {
		var first, second trace.Trace
		counts, _ := Run(seed, &first)
		_, _ = Run(seed, &second)
		if !reflect.DeepEqual(first.Events, second.Events) {
			t.Fatalf("seed %d gave two different runs", seed)
		}
		total.add(counts)
	}
	if together, _ := RunMany(t.Context(), Seeds(1), 40, func() {}); !reflect.DeepEqual(together, total) {
		t.Errorf("in parallel and untraced: %+v\none by one and traced: %+v", together, total)
	}
}

func TestFailureNamesItsReplay(t *testing.T) {
	text := (&parallel.Failure{Command: "faults", Seed: 42, Cause: errors.New("broken")}).Error()
	if !strings.Contains(text, "verdict sim faults --seed 42 --runs 1") {
		t.Errorf("no command in %q", text)
	}
}

// A member that crashes with a proposal in flight is offered the other value next.
func TestCrashesAroundSyncs(t *testing.T) {
	counts := playWhere(t, 100, func(s *scenario) bool {
		s.scheme, s.voteCrashRate = StandIn, 0.8
		return s.plot == nil && s.members == 4 && !s.greetings && s.syncTime > 0 && s.heal >= 10*s.bound
	})
	if counts.Crashes < 5*counts.Runs {
		t.Errorf("only %d crashes in %d runs", counts.Crashes, counts.Runs)
	}
}

func TestFloodStopsNoDecision(t *testing.T) {
	counts := playWhere(t, 2, func(s *scenario) bool {
		for i := range s.liars {
			s.liars[i].tricks = liar.Flood
		}
		return s.plot == nil && s.members == 4 && len(s.liars) == 1 && s.scheme == StandIn && s.heal == 0
	})
	if counts.Decisions == 0 {
		t.Error("nothing was decided")
	}
}

// A lone member decides by its deadlines alone, so one that is lost is never decided.
func TestDeadlinesOutliveCrashes(t *testing.T) {
	counts := playWhere(t, 60, func(s *scenario) bool {
		s.questions, s.appends, s.crashes, s.settings.MaxPending = nil, nil, 30, 100
		for i := range 30 {
			q := s.newQuestions(1)
			q.offers = []offer{{at: s.heal * time.Duration(i) / 60, firm: true, byDeadline: true}}
			s.questions = append(s.questions, q)
		}
		return s.members == 1 && s.syncTime >= s.bound/2 && s.heal >= 20*s.bound
	})
	if counts.Crashes < 3*counts.Runs || counts.Decisions < 30*counts.Runs {
		t.Errorf("%d runs had only %d crashes and %d decisions", counts.Runs, counts.Crashes, counts.Decisions)
	}
}
