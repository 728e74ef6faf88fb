package logsim

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/sim/clock"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
	"github.com/verdict-bft/verdict/internal/sim/member"
)

// Bounds on a run, far above what a sound one needs.
const (
	patience = 2000 * expectedDelay // after the calm and the last append
	maxSteps = 2_000_000
)

// Result describes a run that broke no property.
type Result struct {
	// Log is the entries that every honest member ended with.
	Log []string
	// Latency is how long each of the scenario's appends took. It is 0 for one that
	// went to a liar, or whose member was down or crashed.
	Latency []time.Duration
	// Frames counts the log's messages from honest members, by kind.
	Frames map[log.Kind]int
	// Rejected counts the slots that were decided no, at each honest member.
	Rejected int
	Steps    int
}

// world is one run.
type world struct {
	Scenario
	clock     clock.Clock
	random    *rand.Rand
	ring      *keyring.Ring
	verify    func(batches ...*vote.Batch) bool
	network   network
	processes []*process
	checker   checker
	result    Result
}

// Run plays a scenario. Its error names the first property that was broken.
func Run(s Scenario) (Result, error) {
	w := newWorld(s)
	w.finish()
	return w.result, w.checker.violation
}

func newWorld(s Scenario) *world {
	members := len(s.Lies)
	w := &world{Scenario: s, random: rand.New(rand.NewPCG(s.Seed, 2)), ring: keyring.StandIn(members, s.Threshold)}
	w.verify = member.VerifyOnce(w.ring.Rules)
	w.result = Result{Latency: make([]time.Duration, len(s.Appends)), Frames: map[log.Kind]int{}}
	w.checker = newChecker(members)
	w.network = network{world: w, links: make([]link, members*members)}
	for id := range members {
		w.processes = append(w.processes, newProcess(w, id))
	}
	for _, p := range w.processes {
		p.start()
	}
	for i, a := range s.Appends {
		w.clock.At(a.At, func() { w.append(i, a) })
	}
	w.scheduleFaults()
	return w
}

func (w *world) append(i int, a Append) {
	for _, p := range w.processes {
		p.overhear(a)
	}
	w.processes[a.Member].append(a.Entries, func() { w.result.Latency[i] = w.clock.Now() - a.At })
}

func (w *world) scheduleFaults() {
	r, members := w.random, len(w.processes)
	spell := func(begin, end func()) {
		from := between(r, 0, w.Calm)
		w.clock.At(from, begin)
		w.clock.At(min(w.Calm, from+between(r, 0, []time.Duration{expectedDelay / 4, w.Calm}[r.IntN(2)])), end)
	}
	for range w.Crashes {
		victims := w.processes
		if r.IntN(6) > 0 {
			victims = victims[r.IntN(members):][:1]
		}
		each := func(act func(*process)) func() {
			return func() {
				for _, p := range victims {
					act(p)
				}
			}
		}
		spell(each((*process).crash), each((*process).start))
	}
	for range w.Cuts {
		side := r.Uint64()
		spell(func() { w.network.cut(side, 1) }, func() { w.network.cut(side, -1) })
	}
	for _, p := range w.processes {
		p.scheduleLies()
	}
}

// finish runs until the honest members have the same log, with all that they owe
// in it, and one of them has proved an entry.
func (w *world) finish() {
	last := w.Calm
	for _, a := range w.Appends {
		last = max(last, a.At)
	}
	w.runUntil("pass the time", func() bool { return w.clock.Now() > last }, last)
	w.runUntil("order every entry and agree", w.agreed, last+patience)
	w.result.Log = w.checker.log
	if len(w.checker.log) > 0 {
		w.proveOne()
	}
}

func (w *world) runUntil(goal string, reached func() bool, deadline time.Duration) {
	w.clock.At(deadline+1, func() {})
	for w.checker.violation == nil && !reached() {
		if w.result.Steps++; w.result.Steps > maxSteps || !w.clock.Step(deadline+1) {
			w.checker.fail("progress", "the honest members failed to %s by %v: %s", goal, w.clock.Now(), w.describe())
		}
	}
}

func (w *world) agreed() bool {
	for _, p := range w.processes {
		if p.honest() && (p.owed > 0 || w.checker.shown[p.id] < len(w.checker.log)) {
			return false
		}
	}
	return true
}

func (w *world) describe() (text string) {
	for _, p := range w.processes {
		if p.honest() && p.Up() {
			text += fmt.Sprintf("member %d is at %+v and owes %d appends; ", p.id, p.faces[0].machine.Head(), p.owed)
		}
	}
	return text
}

func (w *world) proveOne() {
	p := w.processes[0]
	for !p.honest() {
		p = w.processes[w.random.IntN(len(w.processes))]
	}
	index := 1 + w.random.Uint64N(uint64(len(w.checker.log)))
	var encoded []byte
	prove := func() {
		p.Do(func(time.Duration) {
			var err error
			encoded, err = p.faces[0].machine.Prove(index)
			p.mustNot(err)
		})
	}
	if w.checker.violation == nil {
		prove()
	}
	w.runUntil("sign a root", func() bool { return p.faces[0].proven >= index }, w.clock.Now()+patience)
	if w.checker.violation == nil {
		prove()
		if err := proof.Check(w.ring.Rules, index, []byte(w.checker.log[index-1]), encoded); err != nil {
			w.checker.fail("proof", "member %d's proof of entry %d: %v", p.id, index, err)
		}
	}
}
