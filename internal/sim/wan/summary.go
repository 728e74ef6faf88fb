package wan

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/sim/parallel"
)

// Summary sums up the runs of one setup. A run's latency is the mean time until
// its honest members decide, and its round is the mean of their certificates'.
type Summary struct {
	Runs       int `json:"runs"`
	DecidedYes int `json:"decided_yes"`

	LatencyMean      float64 `json:"latency_ms_mean"`
	LatencyDeviation float64 `json:"latency_ms_stddev"`
	LatencyMedian    float64 `json:"latency_ms_p50"`
	// LatencyMax is that of the slowest member in any run.
	LatencyMax float64 `json:"latency_ms_max"`

	RoundMean    float64 `json:"round_mean"`
	RoundMax     uint32  `json:"round_max"`
	MessagesMean float64 `json:"messages_mean"`
}

// Failure is a run that did not end well.
type Failure struct {
	Setup Setup
	Seed  uint64
	Cause error
}

func (f *Failure) Error() string { return fmt.Sprintf("seed %d: %v", f.Seed, f.Cause) }
func (f *Failure) Unwrap() error { return f.Cause }

// RunMany plays one or more consecutive seeds in parallel, and calls done after
// each, from any goroutine. A run that breaks a property gives a [*Failure].
func (s Setup) RunMany(ctx context.Context, firstSeed uint64, runs int, done func()) (Summary, error) {
	singles := make([]Summary, runs)
	err := parallel.Each(ctx, runs, func(i int) error {
		seed := firstSeed + uint64(i)
		result, err := s.Run(ctx, seed, nil)
		if err != nil && ctx.Err() == nil {
			return &Failure{s, seed, err}
		} else if err != nil {
			return err
		}
		singles[i] = result.summary()
		done()
		return nil
	})
	if err != nil {
		return Summary{}, err
	}
	return merge(singles), nil
}

func (r Result) summary() Summary {
	s := Summary{
		LatencyMean:  mean(r.Latencies, inMilliseconds),
		LatencyMax:   inMilliseconds(slices.Max(r.Latencies)),
		RoundMean:    mean(r.Rounds, func(round uint32) float64 { return float64(round) }),
		RoundMax:     slices.Max(r.Rounds),
		MessagesMean: float64(r.Messages),
	}
	if r.Value {
		s.DecidedYes = 1
	}
	return s
}

func merge(singles []Summary) Summary {
	total := Summary{
		Runs:         len(singles),
		LatencyMean:  mean(singles, func(s Summary) float64 { return s.LatencyMean }),
		RoundMean:    mean(singles, func(s Summary) float64 { return s.RoundMean }),
		MessagesMean: mean(singles, func(s Summary) float64 { return s.MessagesMean }),
	}
	latencies, squares := make([]float64, len(singles)), 0.0
	for i, s := range singles {
		total.DecidedYes += s.DecidedYes
		total.LatencyMax, total.RoundMax = max(total.LatencyMax, s.LatencyMax), max(total.RoundMax, s.RoundMax)
		latencies[i] = s.LatencyMean
		off := s.LatencyMean - total.LatencyMean
		squares += off * off
	}
	slices.Sort(latencies)
	total.LatencyMedian = (latencies[(total.Runs-1)/2] + latencies[total.Runs/2]) / 2
	total.LatencyDeviation = math.Sqrt(squares / float64(max(total.Runs-1, 1)))
	roundFigures(&total.LatencyMean, &total.LatencyDeviation, &total.LatencyMedian, &total.LatencyMax, &total.RoundMean, &total.MessagesMean)
	return total
}

func inMilliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func mean[T any](items []T, value func(T) float64) float64 {
	sum := 0.0
	for _, item := range items {
		sum += value(item)
	}
	return sum / float64(len(items))
}
