// Package change runs a cluster through changes of its members, under faults, lies and
// load that all derive from one seed. It then calms the network, and demands that the
// changes finish, with nothing lost.
//
// Each key belongs to one machine, whose number is also its number as a peer. To the
// checker, every machine of a run is a member.
package change

import (
	"fmt"
	"io"
	"runtime/debug"
	"time"

	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/sim/check"
	"github.com/verdict-bft/verdict/internal/sim/clock"
	"github.com/verdict-bft/verdict/internal/sim/parallel"
)

// maxSteps ends a run in which members keep each other busy for ever.
const maxSteps = 5_000_000

// run is one scenario under way.
type run struct {
	*scenario
	dice
	network
	hooks

	clock    clock.Clock
	checker  *check.Checker
	changes  *check.Changes
	machines []*machine

	// lists are those that honest members have entered so far, and links lead to all but the first.
	lists []*epoch.List
	links []*epoch.Link

	writers  []*writer
	story    io.Writer // or nil
	counts   Counts
	wokeAt   time.Duration // when a sleeper last woke
	finished bool
}

// hooks let each part of a run follow the others.
type hooks struct {
	// configuring sees each machine's settings once, before its first start.
	configuring []func(m *machine, config *member.Config)
	// sending sees what any machine sends, before a liar has tampered with it.
	sending []func(from *machine, to int, message member.Message)
	// tampering turns what a liar sends into what the peer gets, which may be nothing.
	tampering []func(from *machine, to int, message member.Message) (member.Message, bool)
	// losing is the same for what the network does to any machine's message.
	losing []func(from *machine, to int, message member.Message) (member.Message, bool)
	// stepped runs after each step of an honest machine, and must not call its host.
	stepped []func(m *machine)
	// started and stopped hear of any machine's process.
	started, stopped []func(m *machine)
	// goals must all be reached for the run to end. If one is not, and it is late, it tells the checker.
	goals []func(late bool) bool
}

// Describe says in a few lines which changes and faults a seed stands for.
func Describe(seed uint64) string { return newScenario(newDice(seed)).String() }

// Run plays the run of one seed. If story is not nil, it gets a line for each event of
// note. The error is a [*parallel.Failure].
func Run(seed uint64, story io.Writer) (Counts, error) {
	d := newDice(seed)
	r := newRun(newScenario(d), d, story)
	if err := r.play(); err != nil {
		return r.counts, &parallel.Failure{Command: "changes", Seed: seed, Cause: err}
	}
	return r.counts, nil
}

// newRun returns a run whose machines have yet to be made. A test may add hooks to it.
func newRun(s *scenario, d dice, story io.Writer) *run {
	r := &run{scenario: s, dice: d, story: story}
	r.checker = check.New(check.Cluster{Faulty: s.faulty(), Now: r.clock.Now})
	r.changes = check.NewChanges(r.checker, s.first)
	r.lists = []*epoch.List{s.firstList()}
	r.enlistOperators()
	r.enlistWriters()
	r.enlistLiars()
	r.enlistAskers()
	r.enlistTrimmers()
	r.scheduleFaults()
	r.setFinalGoals()
	r.enlistPollsters()
	return r
}

// play runs to the end, or to the first violation.
func (r *run) play() (err error) {
	defer func() {
		// A panic is a finding like any other, and of no use without its seed.
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	r.buildMachines()
	for _, number := range r.first {
		r.commission(r.machines[number])
	}
	r.clock.At(r.heal, r.healAll)
	for !r.finished && r.checker.Violation() == nil && r.clock.Step(member.Never) {
		if r.counts.Steps++; r.counts.Steps == maxSteps {
			r.checker.Restless(maxSteps)
		}
	}
	r.counts.Runs, r.counts.Changes, r.counts.Entries = 1, uint64(r.term()), r.checker.LogLength()
	if violation := r.checker.Violation(); violation != nil {
		return violation
	}
	return nil
}

// term is the latest that an honest member has entered.
func (r *run) term() int { return len(r.links) }

// current returns the honest machines of that term.
func (r *run) current() (honest []*machine) {
	for _, m := range r.machinesOf(r.lists[r.term()]) {
		if m.honest() {
			honest = append(honest, m)
		}
	}
	return honest
}

func (r *run) stormy() bool { return r.clock.Now() < r.heal }

// tell adds a line to the story.
func (r *run) tell(format string, args ...any) {
	if r.story != nil {
		fmt.Fprintf(r.story, "%10v  %s\n", r.clock.Now().Round(100*time.Microsecond), fmt.Sprintf(format, args...))
	}
}
