package wan

import (
	"context"
	"errors"
	"testing"
	"time"
)

func summarise(t *testing.T, s Setup, runs int) Summary {
	t.Helper()
	summary, err := s.RunMany(t.Context(), 1, runs, func() {})
	if err != nil {
		t.Fatal(err)
	}
	return summary
}

// With one delay everywhere, the figures can be worked out by hand.
func TestFiguresOnAnEvenNetwork(t *testing.T) {
	for name, c := range map[string]struct {
		adjust                   func(*Setup)
		latency, round, messages float64
	}{
		"unanimous: one step":        {func(*Setup) {}, 20, 0, 12},
		"one down: yes in round 1":   {func(s *Setup) { s.Crashed = 1 }, 40, 1, 2 * 6},
		"one down: no in round 2":    {func(s *Setup) { s.Crashed, s.Yes = 1, 0 }, 60, 2, 3 * 6},
		"a sync before each vote":    {func(s *Setup) { s.Crashed, s.SyncTime = 1, 5*time.Millisecond }, 50, 1, 2 * 6},
		"threshold has no short cut": {func(s *Setup) { s.Threshold = true }, 40, 1, 2 * 12},
	} {
		s := DefaultSetup()
		s.Yes, s.Jitter, s.Network = 100, 0, Matrix{[]string{"all"}, [][]time.Duration{{40 * time.Millisecond}}}
		c.adjust(&s)
		if got := summarise(t, s, 3); got.LatencyMean != c.latency || got.RoundMean != c.round || got.MessagesMean != c.messages {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

// These are the targets for 300 members, which take as long as 75.
func TestLatencyOverTheBuiltInRegions(t *testing.T) {
	for yes, limit := range map[float64]float64{0: 150, 25: 270, 75: 175, 100: 150} {
		s := DefaultSetup()
		s.Members, s.Yes = 75, yes
		if got := summarise(t, s, 3).LatencyMean; got > limit || got < limit*0.7 {
			t.Errorf("%g%% yes: %g ms, where the limit is %g", yes, got, limit)
		}
	}
}

// Without the engine's rests, such liars take many runs to the coordinators' rounds.
func TestLiarsCannotKeepTheVotesSplit(t *testing.T) {
	s := DefaultSetup()
	s.Members, s.Lying, s.Yes = 40, 13, 25
	if got := summarise(t, s, 12); got.RoundMax >= s.CoordinatorFrom || got.LatencyMean > 550 {
		t.Errorf("got %+v", got)
	}
}

// The fault runs have too few members for a beat to be longer than a delay.
func TestALargeClusterOrdersEntriesWithFewMessagesBesideLiars(t *testing.T) {
	s := DefaultSetup()
	s.Members, s.Crashed, s.Lying, s.SyncTime = 25, 2, 6, time.Millisecond
	got, err := s.RunLog(t.Context(), 1, LogLoad{Appends: 100, EntrySize: 256, Rate: 100})
	if err != nil || got.LatencyMax > 1500 || got.BytesSent > 20*got.BytesNeeded {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestEverySettingDecidesAndReplays(t *testing.T) {
	for name, adjust := range map[string]func(*Setup){
		"alone":             func(s *Setup) { s.Members = 1 },
		"crashed and lying": func(s *Setup) { s.Crashed, s.Lying = 2, 3 },
		"loss":              func(s *Setup) { s.Loss, s.Crashed = 50, 5 },
		"short timers":      func(s *Setup) { s.Delay, s.CoordinatorFrom, s.Lying = time.Millisecond, 1, 5 },
		"attached proofs":   func(s *Setup) { s.AttachProofs, s.Threshold, s.Lying = true, true, 5 },
	} {
		s := DefaultSetup()
		s.Members, s.Yes = 16, 50
		adjust(&s)
		if first, second := summarise(t, s, 5), summarise(t, s, 5); first != second {
			t.Errorf("%s: %+v, and then %+v", name, first, second)
		}
	}
}

func TestCancellingEndsARun(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	s := DefaultSetup()
	s.Members = 100
	if _, err := s.Run(ctx, 1, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestDistance(t *testing.T) {
	if km := distance(place{"London", 51.5, -0.1}, place{"Sydney", -33.9, 151.2}); km < 16900 || km > 17100 {
		t.Errorf("London to Sydney is %g km", km)
	}
}
