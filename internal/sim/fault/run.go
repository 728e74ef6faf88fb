// Package fault runs whole members through faults, lies and load that all derive
// from one seed. It then calms the network, and demands that they finish.
package fault

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/change"
	"github.com/verdict-bft/verdict/internal/sim/cluster"
	"github.com/verdict-bft/verdict/internal/sim/host"
	"github.com/verdict-bft/verdict/internal/sim/liar"
	"github.com/verdict-bft/verdict/internal/sim/parallel"
	"github.com/verdict-bft/verdict/internal/sim/trace"
)

// maxSteps ends a run in which members keep each other busy for ever.
const maxSteps = 20_000_000

// run is one scenario under way.
type run struct {
	*scenario
	*cluster.Cluster
	dice
	network

	coalition *liar.Coalition
	puppets   [MaxMembers][]*puppet
	stalled   [MaxMembers]time.Duration // until when each disk does not answer
	outdated  [MaxMembers]bool          // the members that have yet to upgrade
	reading   [MaxMembers]int           // the barriers that wait at each member
	snapshots map[uint64]uint           // by index: one bit for each honest member that has taken one
	users     []*user
	writers   []*writer
	audit     audit
	polling   polling
	trimming  trimming
	trace     *trace.Trace
	counts    Counts
	finished  bool
}

func newDice(seed uint64) dice { return dice{rand.New(rand.NewPCG(seed, seed*0x9e3779b97f4a7c15))} }

// Describe says in a few lines which faults a seed stands for.
func Describe(seed uint64) string {
	if KindOf(seed) == Changing {
		return change.Describe(seed)
	}
	return scenarioOf(seed, newDice(seed)).String()
}

func scenarioOf(seed uint64, d dice) *scenario {
	s := newScenario(KindOf(seed), d)
	s.addTrims(seed)
	s.addPolls(seed)
	s.addApp(seed)
	return s
}

// Run plays the run of one seed. If t is not nil, it records the run there, unless that is
// of the kind Changing. The error is a [*parallel.Failure].
func Run(seed uint64, t *trace.Trace) (Counts, error) {
	if KindOf(seed) == Changing {
		counts, err := change.Run(seed, nil)
		if err != nil {
			err = &parallel.Failure{Command: "faults", Seed: seed, Cause: errors.Unwrap(err)}
		}
		return Counts{Runs: 1, Steps: counts.Steps, Changing: counts}, err
	}
	d := newDice(seed)
	counts, err := play(scenarioOf(seed, d), d, t)
	if err != nil {
		return counts, &parallel.Failure{Command: "faults", Seed: seed, Cause: err}
	}
	return counts, nil
}

func play(s *scenario, d dice, t *trace.Trace) (counts Counts, err error) {
	defer func() {
		// A panic is a finding like any other, and of no use without its seed.
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	r := &run{scenario: s, dice: d, trace: t, snapshots: map[uint64]uint{}}
	if err := r.start(); err != nil {
		return Counts{}, err
	}
	err = r.finish()
	return r.counts, err
}

// finish plays a run to its end, or to its first violation.
func (r *run) finish() error {
	for !r.finished && r.Checker.Violation() == nil && r.Clock.Step(member.Never) {
		if r.counts.Steps++; r.counts.Steps == maxSteps {
			r.Checker.Restless(maxSteps)
		}
	}
	r.count()
	if violation := r.Checker.Violation(); violation != nil {
		return violation
	}
	return nil
}

func (r *run) start() error {
	ring, err := r.scheme.ring(r.members)
	if err != nil {
		return err
	}
	r.audit.rules = ring.Rules
	r.Cluster = cluster.New(cluster.Config{
		Ring:     ring,
		Faulty:   r.faulty,
		Random:   r.Rand,
		Trace:    r.trace,
		Host:     r.hostConfig,
		Overhear: r.overhear,
		Carry:    r.carry,
		Decided:  r.decided,
		Refused:  r.refused,
	})
	for _, i := range r.Honest {
		if err := r.Start(i); err != nil {
			return err
		}
	}
	r.scheduleUpgrade()
	r.scheduleWeather()
	if err := r.enlistLiars(ring); err != nil {
		return err
	}
	r.connectMissing()
	r.scheduleCrashes()
	r.scheduleUsers()
	r.scheduleWriters()
	r.schedulePolls(ring)
	r.scheduleTrims()
	r.scheduleApp()
	r.auditMemory()
	r.Clock.At(r.heal, r.healAll)
	return nil
}

func (s *scenario) memberConfig() member.Config {
	return member.Config{Settings: s.settings, Limits: s.limits, NeverRestored: !s.greetings}
}

func (r *run) hostConfig(i int) host.Config {
	config := host.Config{
		Member:       r.memberConfig(),
		TableEntries: r.tableEntries,
		Drift:        r.drift[i],
		SyncTime:     func(w member.Worker) time.Duration { return r.beginSync(i, w) },
	}
	if r.lag > 0 {
		config.Lag = func() time.Duration { return r.upTo(r.lag) }
	}
	r.addAppTo(&config, i)
	return config
}

// beginSync returns how long a sync takes.
func (r *run) beginSync(i int, w member.Worker) time.Duration {
	if w == member.VoteWriter || w == member.LogWriter && len(r.appends) > 0 {
		r.maybeCrash(i)
	}
	r.maybeKillInTrim(i, w)
	r.crashAtAppStep(i, w)
	return max(0, r.stalled[i]-r.Clock.Now()) + r.leastSync + r.upTo(r.syncTime-r.leastSync)
}

func (r *run) overhear(from int, m member.Message) {
	if m.Votes == nil {
		return
	}
	if len(m.Votes.Own) > 0 && m.Votes.Request == nil && m.Votes.Reply == nil {
		r.maybeCrash(from)
	}
	if r.coalition != nil {
		r.coalition.Overhear(from, m.Votes)
	}
}

func (r *run) decided(i int, key vote.Key, outcome questions.Outcome) {
	r.checkCertificate(i, key, outcome)
	if key.Namespace() == vote.UserNamespace {
		r.counts.Decisions++
		r.counts.HighestRound = max(r.counts.HighestRound, outcome.Round)
	} else if !outcome.Value {
		r.counts.SlotsLeftOut++
	} else if slot, ok := log.SlotOf(key); ok && !r.faulty[i] {
		r.Checker.Accepted(slot.Height, slot.Sender, r.audit.rules.Quorum()-len(r.liars))
	}
}

// checkCertificate takes a sample under load, where cutting one out of its large
// batches costs as much as a thousand decisions.
func (r *run) checkCertificate(i int, key vote.Key, outcome questions.Outcome) {
	if r.oneIn([kinds]int{Small: 1, Crowded: 8, FullLoad: 256}[r.kind]) {
		r.CheckCertificate(i, key, outcome)
	}
}
