package fault

import "testing"

func TestAMemberThatWasAwayFetchesASnapshot(t *testing.T) {
	d := newDice(1)
	counts := playWhere(t, 4, func(s *scenario) bool {
		if s.members != 4 || !s.settings.NewLogRules || len(s.appends) == 0 {
			return false
		}
		s.planTrims(d)
		s.app = &appPlan{writeCrashRate: 0.05}
		s.app.settings.Every = 2
		s.planStateSync(d)
		return true
	})
	t.Logf("%d state syncs, %d skips and %d entries trimmed", counts.StateSyncs, counts.Skips, counts.EntriesTrimmed)
	requireExercised(t, counts, "StateSyncs")
}
