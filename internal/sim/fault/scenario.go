package fault

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/sim/liar"
)

// MaxMembers is the size of the largest cluster in a fault run.
const MaxMembers = 13

// delay is every member's setting for the network delay, and the unit of time here.
const delay = 100 * time.Millisecond

// scenario is what a seed settles before its run begins. Rates are probabilities.
type scenario struct {
	kind     Kind
	members  int
	scheme   Scheme
	settings member.Settings
	limits   member.Limits
	// tableEntries is how often an archive's index goes to disk, or 0 as in production.
	tableEntries int
	greetings    bool // members check that they are no restored backups
	encode       bool // votes pass through their wire format

	drift               []int // of each clock, in thousandths
	leastSync, syncTime time.Duration
	lag                 time.Duration // the longest wait for a processor

	faulty    []bool
	liars     []liarPlan
	plot      *plotPlan
	questions []question
	names     int // how many instances those have
	appends   []appendPlan
	polls     []*pollPlan
	trims     *trimPlan // or nil
	app       *appPlan  // or nil
	upgrade   bool      // the members begin without the log's new rules, and must end with them

	// distance, if set, is each member's share of the delay on its links.
	distance  []time.Duration
	bandwidth int           // bytes a second each way on each link, or 0 for no limit
	fast      []bool        // if set, a link between two such members has no limit
	bound     time.Duration // on a message's delay, once the network has healed
	heal      time.Duration
	weather
}

// weather is what goes wrong until the network heals.
type weather struct {
	lossRate, duplicateRate, spikeRate float64
	partitions                         int
	divided                            bool // one partition holds messages back throughout
	resets                             int  // of single links
	relink                             bool // healing resets every link

	stalls        int     // of one member's disk, for up to 3 s
	crashes       int     // at random times
	voteCrashRate float64 // just as a vote is written or sent
	blackout      bool    // all honest members crash together
}

type liarPlan struct {
	member  int
	members int // how many it runs: 0, 1, or 2 for twins
	tricks  liar.Tricks

	logTricks liar.LogTricks
	nosy      bool // each twin hears both sides
	seesBoth  int  // an honest member that both twins talk to, if it is not the liar
}

func (l liarPlan) silent() bool { return l.members == 0 && l.tricks == 0 }

type plotPlan struct {
	ending   liar.Ending
	endRound uint32
}

// dice makes a run's random choices.
type dice struct{ *rand.Rand }

func (d dice) oneIn(n int) bool          { return d.IntN(n) == 0 }
func (d dice) happens(rate float64) bool { return rate > 0 && d.Float64() < rate }

func (d dice) upTo(span time.Duration) time.Duration { return time.Duration(d.Int64N(int64(span) + 1)) }

// early is upTo, but favours the start, when most instances are still open.
func (d dice) early(span time.Duration) time.Duration { return d.upTo(d.upTo(span)) }

func pick[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }

// weighted returns an index, as often as its weight says.
func (d dice) weighted(weights ...int) int {
	total := 0
	for _, weight := range weights {
		total += weight
	}
	index := 0
	for roll := d.IntN(total); roll >= weights[index]; index++ {
		roll -= weights[index]
	}
	return index
}

func newScenario(kind Kind, d dice) *scenario {
	if kind != Small {
		return newLoadScenario(kind, d)
	}
	s := &scenario{
		// Small clusters reach the same corners for less work.
		members: 1 + d.weighted(2, 3, 4, 36, 13, 9, 16, 4, 3, 4, 2, 1, 3),
		scheme:  Scheme(d.weighted(schemeWeights[:]...)),
		settings: member.Settings{
			Delay:           delay,
			CoordinatorFrom: pick(d, 1, 2, 10, 1+d.Uint32N(10), 1+d.Uint32N(10)),
			AttachProofs:    d.oneIn(4),
			MaxPending:      100,
			NewLogRules:     d.oneIn(2),
		},
		// At the least growth, about every third write replaces the vote log.
		limits:       member.Limits{VoteLogGrowth: pick[int64](d, 0, 1, 16<<10), LogPipeline: d.Uint64N(4)},
		tableEntries: pick(d, 0, 0, 0, 4),
		greetings:    d.oneIn(2),
		encode:       d.oneIn(8),
	}
	s.limits.LogWindow = pick(d, 0, 2*s.limits.LogPipeline)
	s.drift = make([]int, s.members)
	if d.oneIn(2) {
		for i := range s.drift {
			s.drift[i] = pick(d, 0, maxDrift, d.IntN(maxDrift+1))
		}
	}
	s.faulty = make([]bool, s.members)
	switch tolerated := s.tolerated(); {
	case tolerated > 0 && d.oneIn(5):
		s.planPlot(d, tolerated)
	case tolerated > 0 && d.oneIn(8):
		s.planDivision(d, tolerated)
	default:
		s.planChaos(d, tolerated)
	}
	return s
}

func (s *scenario) tolerated() int { return vote.Tolerated(s.members) }

// maxDrift puts the fastest clock 20% ahead of the slowest.
const maxDrift = 200

func (s *scenario) addLiars(d dice, count int, plan func() liarPlan) {
	for _, i := range d.Perm(s.members)[:count] {
		l := plan()
		l.member, l.seesBoth, s.faulty[i] = i, i, true
		if l.members == 2 && !s.divided {
			l.nosy, l.seesBoth = d.oneIn(2), pick(d, i, d.IntN(s.members))
		}
		s.liars = append(s.liars, l)
	}
}

// planChaos draws each fault on its own, and leaves many out of each run: with all
// at once, the coarse faults would drown the fine ones.
func (s *scenario) planChaos(d dice, tolerated int) {
	s.bound = pick(d, delay/10, delay/2, delay, delay, 3*delay)
	s.syncTime = pick(d, 0, s.bound/10, s.bound/2, s.bound)
	s.lag = pick(d, 0, 0, s.bound/2)
	s.heal = pick[time.Duration](d, 0, 5, 10, 20, 60) * s.bound
	s.weather = newWeather(d, s.members)
	withLog := s.members <= 7 && d.oneIn(2) // a height costs the cube of the members
	s.addLiars(d, pick(d, tolerated, tolerated, d.IntN(tolerated+1)), func() liarPlan {
		l := liarPlan{members: d.weighted(3, 1, 1)}
		if withLog && !d.oneIn(5) {
			l.members, l.logTricks = 1+d.IntN(2), liar.LogTricks(d.Uint32())&liar.AllLogTricks
		}
		if !d.oneIn(5) && (!withLog || d.oneIn(3)) {
			l.tricks = liar.Tricks(d.Uint32()) & liar.Tricks(d.Uint32()|d.Uint32()&d.Uint32()) & liar.CheapTricks
		}
		if d.oneIn(1000) {
			l.tricks |= liar.Flood
		}
		return l
	})
	count := 1 + d.weighted(12, 5, 2, 1)
	if d.oneIn(25) {
		s.settings.MaxPending, count = 1+d.IntN(3), 2+d.IntN(4)
	}
	for range count {
		s.addQuestion(d)
	}
	if withLog {
		s.limits.LogUnit, s.limits.LogSlotLife = pick(d, 0, log.MinUnit), pick[uint64](d, 0, 0, 3)
		if !s.settings.NewLogRules && s.members <= 5 && d.oneIn(8) {
			s.upgrade, s.heal = true, pick[time.Duration](d, 60, 200)*s.bound
		}
		s.addAppends(d)
	}
}

func newWeather(d dice, members int) weather {
	return weather{
		lossRate:      pick(d, 0, 0, 0.05, 0.3),
		duplicateRate: pick(d, 0, 0, 0.2),
		spikeRate:     pick(d, 0, 0.05, 0.3),
		partitions:    pick(d, 0, 0, 1, 3),
		resets:        pick(d, 0, 0, members),
		relink:        d.oneIn(2),
		stalls:        pick(d, 0, 0, 0, 2),
		crashes:       pick(d, 0, 0, 1, 3),
		voteCrashRate: pick(d, 0, 0, 0.1, 0.3),
		blackout:      d.oneIn(12),
	}
}

// planDivision cuts the honest members in two, with the liars on both sides.
func (s *scenario) planDivision(d dice, tolerated int) {
	s.bound, s.syncTime, s.heal = delay/4, delay/20, 8*delay
	s.divided = true
	s.addLiars(d, tolerated, func() liarPlan { return pick(d, liarPlan{members: 2}, liarPlan{tricks: liar.Mirror}) })
	q := s.newQuestions(1)
	for _, i := range s.honest() {
		q.offers = append(q.offers, offer{member: i, value: i%2 == 1, firm: true})
	}
	s.questions = append(s.questions, q)
}

// planPlot sets the stage for the adaptive adversary: see [liar.Plot].
func (s *scenario) planPlot(d dice, tolerated int) {
	s.bound = pick(d, delay/10, delay/4, delay/2)
	s.syncTime = pick(d, 0, s.bound/4)
	s.plot = &plotPlan{ending: liar.Ending(d.weighted(2, 1, 1)), endRound: 1 + d.Uint32N(4)}
	if s.plot.ending != liar.Persist {
		s.heal = 30 * delay
		if d.oneIn(2) {
			s.weather = newWeather(d, s.members)
		}
	}
	s.addLiars(d, tolerated, func() liarPlan { return liarPlan{} })
	q, honest := s.newQuestions(1), s.honest()
	for rank, i := range d.Perm(len(honest)) {
		// The greetings are over by then.
		q.offers = append(q.offers, offer{member: honest[i], value: rank < tolerated, at: 3 * s.bound, firm: true})
	}
	s.questions = append(s.questions, q)
}

func (s *scenario) honest() []int {
	var honest []int
	for i, faulty := range s.faulty {
		if !faulty {
			honest = append(honest, i)
		}
	}
	return honest
}

func (s *scenario) slowestFirst() []int {
	return slices.SortedStableFunc(slices.Values(s.honest()), func(a, b int) int { return cmp.Compare(s.drift[a], s.drift[b]) })
}

// timelyRound is the first whose timers, on the fastest clock, outlast what the
// argument for progress asks of them: two waits for a proof of up to four delays
// each, and six trips with a sync.
func (s *scenario) timelyRound() uint32 {
	needed := (8*delay + 6*(s.bound+s.syncTime+2*s.lag)) * (1000 + maxDrift) / 1000
	return s.settings.CoordinatorFrom + uint32(needed/delay)
}
