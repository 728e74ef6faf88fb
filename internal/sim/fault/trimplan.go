package fault

import (
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/member/log"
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
	if s.kind == FullLoad || !s.settings.NewLogRules && !s.upgrade || len(s.appends) == 0 || s.members > 7 || !d.oneIn(4) {
		return
	}
	s.planTrims(d)
}

func (s *scenario) planTrims(d dice) {
	p := &trimPlan{killRate: pick(d, 0, 0.05, 0.3), sleeper: pick(d, s.honest()...), holder: pick(d, s.honest()...)}
	s.trims, s.tableEntries = p, pick(d, 4, 4, 16, 0)
	if s.kind == Small {
		s.heal = max(s.heal, pick[time.Duration](d, 0, 40, 80, 80)*max(delay, s.bound+s.syncTime))
		s.addEntriesToTrim(d)
	}
	span := s.heal + 10*s.bound
	for range 1 + d.IntN(4) {
		p.rounds = append(p.rounds, span/8+d.upTo(span*3/4))
	}
	if !d.oneIn(4) {
		p.sleepAt = d.early(s.heal / 2)
		p.wakeAt = s.heal - d.early(s.heal/2)
	}
	if d.oneIn(3) {
		p.holdAt = d.upTo(span)
		p.letsGoAt = p.holdAt + d.upTo(span)
	}
	if d.oneIn(4) {
		s.limits.LogKeySpan = time.Millisecond + d.upTo(span/2)
	}
}

// addEntriesToTrim plans appends before the trims, and retries of them afterwards. Some fill
// tiles of the tree.
func (s *scenario) addEntriesToTrim(d dice) {
	for range 2 + d.IntN(8) {
		count := 1 + d.IntN(3)
		if s.limits.LogUnit != log.MinUnit && d.oneIn(4) {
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
