package fault

import (
	"flag"
	"testing"
)

var trimRuns = flag.Int("trim-runs", 30, "how many runs TestTrimsAmidFaults plays")

func TestTrimsAmidFaults(t *testing.T) {
	seed := uint64(0)
	counts := playWhere(t, *trimRuns, func(s *scenario) bool {
		seed++
		s.scheme = StandIn
		s.addTrims(seed)
		s.addPolls(seed)
		return s.trims != nil && s.members == 4 && !s.upgrade
	})
	requireExercised(t, counts, "EntriesTrimmed", "TrimKills", "Skips", "TwinRuns")
}
