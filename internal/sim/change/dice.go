package change

import (
	"math/rand/v2"
	"time"
)

// dice makes a run's random choices.
type dice struct{ *rand.Rand }

func newDice(seed uint64) dice { return dice{rand.New(rand.NewPCG(seed, seed*0x9e3779b97f4a7c15))} }

func (d dice) oneIn(n int) bool                      { return d.IntN(n) == 0 }
func (d dice) happens(rate float64) bool             { return rate > 0 && d.Float64() < rate }
func (d dice) upTo(span time.Duration) time.Duration { return time.Duration(d.Int64N(int64(span) + 1)) }

func pick[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }
