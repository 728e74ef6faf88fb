package fault

import (
	"cmp"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/sim/liar"
)

// trimPlan is what the operators of a run do to trim its log.
type trimPlan struct {
	rounds   []time.Duration // when they choose an index
	killRate float64         // at each step of a trim or a skip

	// One honest member is away in between, unless both are zero.
	sleeper          int
	sleepAt, wakeAt  time.Duration
	holder           int // keeps its entries for a while
	holdAt, letsGoAt time.Duration
}

// addTrims has the operators trim in a share of the runs whose log gets its new rules.
func (s *scenario) addTrims(seed uint64) {
	d := newDice(seed ^ 0x7472696d) // a stream of its own
	if s.kind == FullLoad || !s.settings.NewLogRules && !s.upgrade || len(s.appends) == 0 || s.members > 7 {
		return
	}
	// Only four members or more go on without a sleeper, and a height costs the cube of their number.
	if odds := map[int]int{4: 3, 5: 6}[s.members]; !d.oneIn(cmp.Or(odds, 16)) || s.upgrade && !d.oneIn(2) {
		return
	}
	s.planTrims(d)
}

func (s *scenario) planTrims(d dice) {
	p := &trimPlan{killRate: pick(d, 0, 0.1, 0.3, 0.3), sleeper: pick(d, s.honest()...), holder: pick(d, s.honest()...)}
	s.trims, s.tableEntries = p, pick(d, 4, 16, 16, 64, 0)
	if s.kind == Small {
		s.heal = max(s.heal, pick[time.Duration](d, 0, 40, 80, 80)*max(delay, s.bound+s.syncTime))
	}
	span := s.heal + 10*s.bound
	for range 1 + d.IntN(4) {
		p.rounds = append(p.rounds, span/8+d.upTo(span*3/4))
	}
	if !d.oneIn(4) {
		p.sleepAt, p.wakeAt = d.early(s.heal/2), s.heal-d.early(s.heal/2)
	}
	if p.wakeAt > 0 && s.kind == Small && !s.upgrade && !d.oneIn(4) {
		s.planSkip(d)
	}
	if s.kind == Small {
		s.addEntriesToTrim(d)
	}
	if d.oneIn(3) {
		p.holdAt = d.upTo(span)
		p.letsGoAt = p.holdAt + d.upTo(span)
	}
	if d.oneIn(4) {
		s.limits.LogKeySpan = time.Millisecond + d.upTo(span/2)
	}
}

// planSkip lets the others trim while the sleeper is away. They need every liar for a quorum,
// so those keep to the tricks that leave the log running.
func (s *scenario) planSkip(d dice) {
	p := s.trims
	s.heal = max(s.heal, 100*max(delay, s.bound+s.syncTime+s.lag))
	p.sleepAt, p.wakeAt, p.rounds[0] = d.early(s.heal/8), s.heal*3/5+d.upTo(s.heal/4), s.heal/5
	s.lossRate, s.spikeRate, s.partitions, s.voteCrashRate = 0, min(s.spikeRate, 0.01), 0, 0
	for i := range s.liars {
		l := &s.liars[i]
		l.members, l.tricks = 1, 0
		l.logTricks &= liar.Steal | liar.FalseClaims | liar.Mislead
	}
	for range 1 + d.IntN(3) {
		s.addAppend(d, pick(d, s.honest()...), p.sleepAt+d.upTo(s.heal/8), 1+d.IntN(3), 0)
	}
}

// addEntriesToTrim plans appends before the trims, and retries of them afterwards. Some fill
// tiles of the tree.
func (s *scenario) addEntriesToTrim(d dice) {
	for range 1 + d.IntN(5) {
		count := 1 + d.IntN(3)
		if s.limits.LogUnit != log.MinUnit && d.oneIn(8) {
			count = 1 + d.IntN(300)
		}
		s.addAppend(d, pick(d, s.honest()...), d.early(s.heal+s.bound), count, 0)
	}
	for _, a := range slices.Clone(s.appends) {
		if a.mayBeRepeated() && d.oneIn(2) {
			a.member, a.at = pick(d, s.honest()...), s.heal+d.upTo(20*s.bound)
			s.appends = append(s.appends, a)
		}
	}
}
