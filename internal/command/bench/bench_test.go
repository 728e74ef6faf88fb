package bench

import (
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

func smallConfig(tb testing.TB) Config {
	return Config{
		Members: 4, Scheme: roster.Ed25519, Dir: tb.TempDir(),
		Duration: time.Nanosecond, InFlight: 100, YesPercent: 50, Seed: 1, EntrySize: 64,
	}
}

func TestRunCountsEachDecisionOnce(t *testing.T) {
	for _, scheme := range []roster.Scheme{roster.Ed25519, roster.ECDSAP256} {
		config := smallConfig(t)
		config.Scheme, config.Down = scheme, 1
		r, err := Run(t.Context(), config)
		if err != nil {
			t.Fatal(err)
		}
		if r.Decisions != 100 || r.CertificatesChecked != sampleSize || r.NetworkBytes == 0 || r.P50 > r.P99 {
			t.Errorf("%s: one wave of 100 questions gave %+v", scheme, r)
		}
	}
}

func TestRunLogChecksEveryEntry(t *testing.T) {
	r, err := RunLog(t.Context(), smallConfig(t))
	if err != nil {
		t.Fatal(err)
	}
	if r.Entries != 6 || r.ProofsChecked != sampleSize {
		t.Errorf("one append of 6 entries gave %+v", r)
	}
}

func TestANarrowDistantRunIsNoFasterThanItsLinks(t *testing.T) {
	config := smallConfig(t)
	config.Down, config.InFlight, config.EntrySize, config.Bandwidth = 1, 1, 100_000, 8e6
	config.Delay = func(int, int) time.Duration { return 10 * time.Millisecond }
	r, err := RunLog(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	if r.P50 < 100+3*10 || r.P50Delays != r.P50/10 || r.NeededBytes != 200_000 || r.SentOverNeeded < 1 || r.Floor < 10 {
		t.Errorf("one entry that takes 100 ms to cross a link gave %+v", r)
	}
}

func TestBandwidths(t *testing.T) {
	for text, want := range map[string]Bandwidth{
		"20Mbit": 20e6, "1.5 Gbit/s": 1.5e9, "500kbps": 500e3, "5mbit": 5e6,
		"": 0, "20": 0, "20MB": 0, "20MBps": 0, "-1Mbit": 0, "0Mbit": 0, "1.2.3Mbit": 0, "101Gbit": 0,
	} {
		if got, err := ParseBandwidth(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q gave %d, %v", text, got, err)
		}
	}
}

func FuzzBandwidth(f *testing.F) {
	f.Add("20Mbit")
	f.Add("100.0005 kbit/s")
	f.Fuzz(func(t *testing.T, text string) {
		if b, err := ParseBandwidth(text); err == nil {
			if again, err := ParseBandwidth(b.String()); err != nil || again != b {
				t.Errorf("%q gave %v, which reads back as %v, %v", text, b, again, err)
			}
		}
	})
}

func TestWrongDecisionsEndTheRun(t *testing.T) {
	for want, values := range map[string][]bool{
		"disagree":        {true, false},
		"nobody proposed": {false},
		"not in flight":   {true, true, true, true, true},
	} {
		config := smallConfig(t)
		config.YesPercent = 100
		var failure error
		q := newQuestions(config, func(err error) { failure = err })
		name := q.next()[0][0].Name
		for member, value := range values {
			q.decided(member, api.Decision{Name: name, Value: value})
		}
		if failure == nil || !strings.Contains(failure.Error(), want) {
			t.Errorf("decisions %v gave %v, want %q", values, failure, want)
		}
	}
}

func TestQuantilesAreCloseAndNeverLow(t *testing.T) {
	for _, unit := range []time.Duration{1, time.Microsecond, time.Second} {
		var h histogram
		for i := range time.Duration(1000) {
			h.add((i + 1) * unit)
		}
		for share, want := range map[float64]time.Duration{0.5: 500 * unit, 0.99: 990 * unit} {
			if got := h.quantile(share); got < want || got > want+want/250 {
				t.Errorf("quantile %v is %v, want %v", share, got, want)
			}
		}
	}
}

// BenchmarkFourMembers runs on loopback TLS, with real signatures and syncs.
func BenchmarkFourMembers(b *testing.B) {
	config := smallConfig(b)
	config.Duration, config.InFlight, config.YesPercent = 3*time.Second, 4096, 100
	var decisions, seconds float64
	for b.Loop() {
		r, err := Run(b.Context(), config)
		if err != nil {
			b.Fatal(err)
		}
		decisions, seconds = decisions+float64(r.Decisions), seconds+r.Seconds
	}
	b.ReportMetric(decisions/seconds, "decisions/s")
	b.ReportMetric(0, "ns/op")
}
