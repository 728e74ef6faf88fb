package fault

import (
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/sim/liar"
)

// Kind is what sort of run it is. The seed settles it.
type Kind uint8

// The kinds.
const (
	// Small runs have a few questions and appends, and the fiercest faults and liars.
	Small Kind = iota
	// Crowded runs scale the members' limits down, so that a few hundred questions
	// and appends fill their quotas and queues.
	Crowded
	// FullLoad runs have the production defaults, and thousands of questions and
	// appends in flight on links like real ones.
	FullLoad
	// Changing runs are those of package change, in which the members change.
	Changing
	kinds
)

// kindPeriod is how many seeds it takes for the kinds to repeat.
const kindPeriod = 200

// KindOf returns the kind of a seed's run.
func KindOf(seed uint64) Kind {
	switch {
	case seed%kindPeriod == 0:
		return FullLoad
	case seed%50 == 25:
		return Crowded
	case seed%25 == 19:
		return Changing
	default:
		return Small
	}
}

// ParseKind is the inverse of Kind.String.
func ParseKind(name string) (Kind, bool) {
	for k := range kinds {
		if k.String() == name {
			return k, true
		}
	}
	return 0, false
}

func (k Kind) String() string { return [kinds]string{"small", "crowded", "full-load", "changing"}[k] }

// calmLoad is how long the steady load goes on after the network has healed.
const calmLoad = 12 * time.Second

const megabit = 1_000_000 / 8 // bytes a second

// newLoadScenario has links that behave as real ones do: they keep their order and
// lose nothing while they are up, and have a delay, a bandwidth and a buffer.
func newLoadScenario(kind Kind, d dice) *scenario {
	s := &scenario{
		kind:      kind,
		members:   pick(d, 4, 4, 4, 4, 4, 5, 7, 10),
		settings:  member.Settings{Delay: delay, CoordinatorFrom: 10, MaxPending: 100_000, NewLogRules: !d.oneIn(4)},
		greetings: true,
		bandwidth: pick(d, 5, 20, 100, 400) * megabit,
		syncTime:  pick(d, 200*time.Microsecond, time.Millisecond, 4*time.Millisecond),
		heal:      pick(d, 3*time.Second, 8*time.Second),
		weather: weather{
			partitions: pick(d, 0, 1, 3),
			resets:     pick(d, 0, 0, 3),
			crashes:    pick(d, 0, 1, 3),
			stalls:     pick(d, 0, 0, 2),
			blackout:   d.oneIn(12),
		},
	}
	s.leastSync, s.drift, s.faulty = s.syncTime/2, make([]int, s.members), make([]bool, s.members)
	s.placeMembers(d)
	s.addLiars(d, pick(d, 0, 0, s.tolerated()), func() liarPlan {
		return pick(d, liarPlan{}, liarPlan{members: 1 + d.IntN(2), logTricks: liar.LogTricks(d.Uint32()) & liar.AllLogTricks})
	})
	if kind == Crowded {
		s.planCrowd(d)
	} else {
		s.planFullLoad(d)
	}
	return s
}

// placeMembers puts all in one room, or one far from the rest, or all far apart.
func (s *scenario) placeMembers(d dice) {
	s.distance = slices.Repeat([]time.Duration{100 * time.Microsecond}, s.members)
	switch d.weighted(1, 2, 1) {
	case 1:
		s.distance[d.IntN(s.members)] = pick[time.Duration](d, 40, 80, 200) * time.Millisecond
	case 2:
		for i := range s.distance {
			s.distance[i] += d.upTo(60 * time.Millisecond)
		}
	}
	s.bound = 2 * slices.Max(s.distance)
}

func (s *scenario) planFullLoad(d dice) {
	if d.oneIn(3) {
		s.heal = 30 * time.Second
		s.addBacklog(d, pick(d, 1000+d.IntN(4000), d.IntN(s.settings.MaxPending)))
	}
	// The work of a run grows with the square of its members, and a height's with the cube.
	scale := func(count, power int) int {
		for range power {
			count = count * 4 / s.members
		}
		return count
	}
	for range 1 + d.IntN(2) {
		s.addWave(d, scale(1000+d.IntN(4000), 1), d.upTo(s.heal))
	}
	s.addBurst(d, 1000+d.IntN(4000), 1+d.IntN(256), d.upTo(s.heal))
	if d.oneIn(3) { // an import that takes the links a few seconds
		bytes := min(3*s.bandwidth, 16<<20)
		size := pick(d, 64<<10, 1<<20)
		s.addBurst(d, bytes/size, size, d.upTo(s.heal))
	}
	s.addSteadyLoad(d, 60, scale(pick(d, 200, 200, 2400), 3))
}

func (s *scenario) planCrowd(d dice) {
	s.settings.MaxPending = pick(d, 8, 32, 128)
	s.limits = member.Limits{VoteLogGrowth: 64 << 10, Deadlines: 16, LogPipeline: 1 + d.Uint64N(2)}
	s.limits.PeerMaxPending = s.settings.MaxPending
	s.limits.LogWindow, s.tableEntries = pick(d, 2*s.limits.LogPipeline, 0), pick(d, 32, 256)
	if d.oneIn(4) {
		s.scheme = StandInThreshold
	}
	for i := range s.liars {
		if d.oneIn(2) {
			s.liars[i].tricks = pick(d, liar.Noise|liar.Pad, liar.BothWays|liar.RefuseProofs, liar.Flood, liar.Swamp, liar.Swamp)
		}
	}
	s.addBacklog(d, d.IntN(3*s.settings.MaxPending))
	s.addWave(d, (1+d.IntN(2))*s.settings.MaxPending, d.upTo(s.heal))
	s.limits.LogUnit, s.limits.LogSlotLife = pick(d, log.MinUnit*8, 0), pick[uint64](d, 0, 0, 8)
	s.addBurst(d, 100, 32, d.upTo(s.heal))
	if s.limits.LogUnit > 0 {
		s.addBurst(d, 100, s.limits.LogUnit, d.upTo(s.heal)) // more than a member's queue holds
	}
	s.addSteadyLoad(d, 10, 20)
}

// addBacklog has one member's user propose names that nobody else will, bit by bit.
func (s *scenario) addBacklog(d dice, count int) {
	const mostCalls = 5000
	at, perCall := pick(d, s.honest()...), 1+count/mostCalls
	for range count / perCall {
		q := s.newQuestions(perCall)
		q.offers = []offer{{member: at, value: true, at: d.upTo(s.heal), firm: true}}
		s.questions = append(s.questions, q)
	}
}

// addWave asks many questions at once, in calls that fit the members' room.
func (s *scenario) addWave(d dice, count int, at time.Duration) {
	perCall := min(pick(d, 50, 1000), s.settings.MaxPending/2)
	for range (count + perCall - 1) / perCall {
		s.addBacked(d, s.newQuestions(perCall), at, 10*time.Millisecond)
	}
}

// addBurst appends many entries at once, at one member or at all.
func (s *scenario) addBurst(d dice, count, size int, at time.Duration) {
	members := pick(d, s.honest(), []int{pick(d, s.honest()...)})
	perCall := max(1, min(pick(d, 1, 1, 100), s.logUnit()/max(size, 64)))
	for range (count + perCall - 1) / perCall {
		s.addAppend(d, pick(d, members...), at+d.upTo(10*time.Millisecond), perCall, size)
	}
}

// addSteadyLoad spreads single questions and appends over the faults and the calm
// after them. The appends go to the member that is nearest to the others, so that
// heights settle as fast as a quorum can.
func (s *scenario) addSteadyLoad(d dice, questions, appends int) {
	span := s.heal + calmLoad
	for range questions {
		s.addBacked(d, s.newQuestions(1), d.upTo(span), time.Millisecond)
	}
	nearest := slices.MinFunc(s.honest(), func(a, b int) int { return int(s.distance[a] - s.distance[b]) })
	for i := range appends {
		s.addAppend(d, nearest, span*time.Duration(i)/time.Duration(appends), 1, 0)
	}
}
