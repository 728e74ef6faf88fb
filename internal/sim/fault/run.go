// Package fault runs the production engine through faults and lies that all derive
// from one seed, then heals the network and demands a decision.
package fault

import (
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/cluster"
	"github.com/verdict-bft/verdict/internal/sim/liar"
	"github.com/verdict-bft/verdict/internal/sim/member"
	"github.com/verdict-bft/verdict/internal/sim/trace"
)

const (
	// lossWait lets members notice a loss on a link that stayed up. It is their
	// longest wait between asks, and a reply's, on the slowest clock.
	lossWait = 300 * delay
	// patience is how long after healing a member may lack a decision. It is
	// several times what the last round allowed would take to reach.
	patience = 20_000 * delay
	// maxSteps ends a run in which members keep each other busy for ever.
	maxSteps = 5_000_000
)

// run is one scenario under way.
type run struct {
	*scenario
	*cluster.Cluster
	dice
	network

	coalition *liar.Coalition
	puppets   [MaxMembers][2]*member.Member // by member and side
	users     []*user
	trace     *trace.Trace
	counts    Counts
	finished  bool
}

func newDice(seed uint64) dice { return dice{rand.New(rand.NewPCG(seed, seed*0x9e3779b97f4a7c15))} }

// Describe says in a few lines which faults a seed stands for.
func Describe(seed uint64) string { return newScenario(newDice(seed)).String() }

// Run plays the run of one seed, and records it if t is not nil. The error is a
// [*Failure].
func Run(seed uint64, t *trace.Trace) (Counts, error) {
	d := newDice(seed)
	counts, err := play(newScenario(d), d, t)
	if err != nil {
		return counts, &Failure{Seed: seed, Cause: err}
	}
	return counts, nil
}

// Failure is a run that broke a property.
type Failure struct {
	Seed  uint64
	Cause error
}

func (f *Failure) Error() string {
	return fmt.Sprintf("seed %d: %v\nreplay it with: verdict sim faults --seed %d --runs 1 --trace", f.Seed, f.Cause, f.Seed)
}

func (f *Failure) Unwrap() error { return f.Cause }

func play(s *scenario, d dice, t *trace.Trace) (counts Counts, err error) {
	defer func() {
		// A panic is a finding like any other, and of no use without its seed.
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	r := &run{scenario: s, dice: d, trace: t}
	if err := r.start(); err != nil {
		return Counts{}, err
	}
	for !r.finished && r.Checker.Violation() == nil && r.Clock.Step(questions.Never) {
		if r.counts.Steps++; r.counts.Steps == maxSteps {
			r.Checker.Restless(maxSteps)
		}
	}
	r.count()
	if violation := r.Checker.Violation(); violation != nil {
		return r.counts, violation
	}
	return r.counts, nil
}

func (r *run) start() error {
	ring, err := r.scheme.ring(r.members)
	if err != nil {
		return err
	}
	r.Cluster = cluster.New(cluster.Config{
		Ring:     ring,
		Faulty:   r.faulty,
		Trace:    r.trace,
		Member:   r.memberConfig,
		Overhear: r.overhear,
		Carry:    r.carry,
		Decided:  r.decided,
	})
	for _, i := range r.Honest {
		if err := r.Members[i].Start(); err != nil {
			return err
		}
	}
	r.scheduleWeather()
	if err := r.enlistLiars(ring); err != nil {
		return err
	}
	r.connectMissing()
	r.scheduleCrashes()
	r.scheduleUsers()
	r.Clock.At(r.heal, r.healAll)
	return nil
}

func (s *scenario) settings() questions.Config {
	return questions.Config{
		Delay:           delay,
		CoordinatorFrom: s.coordinatorFrom,
		AttachProofs:    s.attachProofs,
		MaxPending:      s.maxPending,
		NeverRestored:   !s.greetings,
	}
}

func (r *run) memberConfig(i int) member.Config {
	config := member.Config{
		ArchiveWait: r.archiveWait,
		Engine:      r.settings(),
		Drift:       r.drift[i],
		SyncTime:    func() time.Duration { return r.upTo(r.syncTime) },
		Checkpoint: func() bool {
			r.maybeCrash(i) // this is asked as each flush begins
			return r.happens(r.checkpointRate)
		},
	}
	if r.lag > 0 {
		config.Lag = func() time.Duration { return r.upTo(r.lag) }
	}
	return config
}

func (r *run) overhear(from int, m *wire.Message) {
	if len(m.Own) > 0 && m.Request == nil && m.Reply == nil {
		r.maybeCrash(from)
	}
	if r.coalition != nil {
		r.coalition.Overhear(from, m)
	}
}

func (r *run) decided(member int, key vote.Key, outcome questions.Outcome) {
	r.CheckCertificate(member, key, outcome)
	r.counts.Decisions++
	r.counts.HighestRound = max(r.counts.HighestRound, outcome.Round)
}

// healAll ends all faults but the liars', and starts to wait for the decisions.
func (r *run) healAll() {
	r.Record(trace.Event{Kind: trace.Note, Text: "healed"})
	r.partition = whole
	for _, member := range r.Honest {
		r.restart(member)
	}
	r.connectMissing()
	if r.relink && r.heal > 0 {
		r.eachPair(r.connect)
		r.lostUnnoticed = false
	}
	wait := r.bound
	if r.lostUnnoticed {
		wait = lossWait
	}
	r.Clock.After(wait, func() { r.Checker.Calm(r.timelyRound()) })
	r.await()
}

// await ends the run once every user has its reply and every member its decisions.
func (r *run) await() {
	late := r.Clock.Now() > r.heal+patience
	waiting := slices.IndexFunc(r.users, func(u *user) bool { return !u.done })
	r.finished = waiting < 0
	owed := r.Checker.Owed()
	for _, member := range r.Honest {
		e := r.Members[member].Engine
		if e == nil {
			return // it could not restart, and the checker knows
		}
		if err := e.Err(); err != nil {
			r.Checker.Failed(member, err)
		}
		for _, key := range owed {
			if _, err := e.Outcome(vote.Key(key)); err != nil {
				if r.finished = false; late {
					r.Checker.Undecided(member, key)
				}
			}
		}
	}
	if late && waiting >= 0 {
		u := r.users[waiting]
		r.Checker.Failed(u.member, fmt.Errorf("it never takes a proposal for %q", u.key.Name()))
	}
	r.Clock.After(2*r.bound+(r.Clock.Now()-r.heal)/8, r.await)
}
