// Package logsim runs the ordered log and the engine under it on a virtual clock,
// network and disk. A run begins with faults of every kind. The network then
// calms, the liars go on lying, and the honest members must finish. One seed
// gives one run.
package logsim

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/log"
)

// expectedDelay is the network delay that the members are configured with.
const expectedDelay = 20 * time.Millisecond

// Lies is a set of ways in which a faulty member misbehaves.
type Lies uint8

// The lies.
const (
	// TwoFaced sends different batches to different peers, and echoes both.
	TwoFaced Lies = 1 << iota
	// Withholding keeps some kinds of message from some peers.
	Withholding
	// Garbling changes bytes in some of its messages.
	Garbling
	// Thieving appends the idempotency keys that it sees, with other data or the same.
	Thieving
	// Contrary proposes at random.
	Contrary
	// Dying stops for good at some point.
	Dying
	// Mute keeps its links up and sends nothing.
	Mute
)

// Append is a call that a user makes.
type Append struct {
	At      time.Duration
	Member  int
	Entries []api.NewEntry
}

// Scenario is all that shapes a run.
type Scenario struct {
	Seed      uint64
	Lies      []Lies // by member; none for an honest one
	Threshold bool
	Pipeline  uint64
	Window    uint64
	Appends   []Append

	// Distance is each member's share of the delay on its links.
	Distance []time.Duration
	// Calm is when the faults below end.
	Calm          time.Duration
	Loss          int // percent of messages; as many are sent twice
	Jitter        time.Duration
	Crashes, Cuts int

	// Forgetful disks lose synced records in a crash. No log survives that, so it
	// shows that the checker can fail.
	Forgetful bool
}

// Random returns the scenario of a seed.
func Random(seed uint64) Scenario {
	r := rand.New(rand.NewPCG(seed, 1))
	members := []int{1, 2, 3, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 5, 5, 6, 7}[r.IntN(20)]
	s := Scenario{
		Seed:      seed,
		Lies:      make([]Lies, members),
		Threshold: r.IntN(8) == 0,
		Pipeline:  1 + r.Uint64N(3),
		Distance:  make([]time.Duration, members),
		Calm:      between(r, expectedDelay, 20*expectedDelay),
		Loss:      []int{0, 0, 2, 10, 30}[r.IntN(5)],
		Jitter:    []time.Duration{0, expectedDelay / 10, expectedDelay, 4 * expectedDelay}[r.IntN(4)],
		Crashes:   r.IntN(3) * r.IntN(4),
		Cuts:      r.IntN(3) * r.IntN(3),
	}
	s.Window = []uint64{2 * s.Pipeline, log.MaxWindow}[r.IntN(2)]
	for member := range members {
		s.Distance[member] = between(r, expectedDelay/100, expectedDelay/8)
	}
	if r.IntN(3) == 0 {
		s.Distance[r.IntN(members)] = expectedDelay * 3 / 4
	}
	for _, member := range r.Perm(members)[:(members-1)/3] {
		s.Lies[member] = randomLies(r)
	}
	s.addAppends(r)
	return s
}

func randomLies(r *rand.Rand) Lies {
	switch r.IntN(10) {
	case 0:
		return 0
	case 1:
		return Mute
	case 2, 3:
		return TwoFaced | Withholding | Dying
	default:
		return 1 + Lies(r.IntN(int(Mute)-1))
	}
}

func (s *Scenario) addAppends(r *rand.Rand) {
	var keyed []api.NewEntry
	for i := range 1 + r.IntN(8) {
		a := Append{At: between(r, 0, s.Calm+expectedDelay), Member: r.IntN(len(s.Lies))}
		for j := range 1 + r.IntN(3) {
			entry := api.NewEntry{Data: fmt.Appendf(nil, "entry %d.%d", i, j)}
			switch kind := r.IntN(6); {
			case kind == 0 && len(keyed) > 0:
				entry = keyed[r.IntN(len(keyed))]
			case kind <= 2:
				entry.Key = fmt.Sprint("key ", r.IntN(4))
				keyed = append(keyed, entry)
			}
			a.Entries = append(a.Entries, entry)
		}
		s.Appends = append(s.Appends, a)
	}
}

func between(r *rand.Rand, low, high time.Duration) time.Duration {
	return low + time.Duration(r.Int64N(int64(high-low)+1))
}

func (l Lies) String() string {
	var names []string
	for i, name := range []string{"two-faced", "withholding", "garbling", "thieving", "contrary", "dying", "mute"} {
		if l>>i&1 == 1 {
			names = append(names, name)
		}
	}
	if names == nil {
		return "honest"
	}
	return strings.Join(names, "+")
}

func (s Scenario) String() string {
	return fmt.Sprintf("members %v at %v, threshold %t, pipeline %d, window %d, %d appends; until %v: loss %d%%, jitter %v, %d crashes, %d cuts",
		s.Lies, s.Distance, s.Threshold, s.Pipeline, s.Window, len(s.Appends), s.Calm, s.Loss, s.Jitter, s.Crashes, s.Cuts)
}
