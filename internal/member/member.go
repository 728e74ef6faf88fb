// Package member is one whole member as a deterministic machine: its questions,
// its deadlines and its ordered log. It alone decides what is verified, what is
// synced before what is sent or acknowledged, and when a peer's link is paused.
//
// A Member has no goroutine, socket or clock. Its host gives it those: package
// node real ones, and package sim virtual ones. It is not safe for concurrent
// use. The host follows this pattern:
//
//	link:    LinkUp; for each message Parse, wait until ListenAt, Deliver; LinkDown
//	workers: when a Worker HasWork, Begin its Job, Run that, Finish it
//	time:    Tick at NextWake
//	users:   Propose or SetDeadlines, and acknowledge once the Ticket is Durable
//
// Only Parse and a Job's Run are slow, and they may run beside any other call.
// Times are durations since any fixed moment.
package member

import (
	"errors"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/deadline"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/limit"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// Never is later than any time.
const Never = questions.Never

// ErrStale means that a member has signed or decided more than its disk remembers.
var ErrStale = questions.ErrStale

// Member is a member that has recovered from its disk.
type Member struct {
	config Config
	now    time.Duration

	chain  chain
	change change
	links  []peerLink    // by peer
	seat   *epochs.Epoch // the engine's

	engine    *questions.Engine
	handover  carryOver
	deadlines *deadline.Schedule
	overdue   *Ticket // of the proposals for the deadlines that have passed

	inbox        inbox
	votes        voteLog
	decisions    decisionStore
	log          orderedLog
	trim         trimming
	skip         skipping
	baseExchange baseExchange
	app          application

	busy    [Workers]bool
	closers []func() error
}

// Open recovers a member from its stores. It then has no links.
func Open(now time.Duration, config Config) (*Member, error) {
	config.fillDefaults()
	m := &Member{config: config, now: now}
	m.change.retryAt = Never
	for _, step := range []func() error{m.openDecisions, m.openChain, m.openQuestions, m.openDeadlines, m.openLog, m.openApp} {
		if err := step(); err != nil {
			return nil, errors.Join(err, m.closeStores())
		}
	}
	m.engine.Start(now)
	if err := m.Err(); err != nil {
		return nil, errors.Join(err, m.closeStores())
	}
	m.leave()
	return m, nil
}

// decided hears from the engine, and so must not call it.
func (m *Member) decided(key vote.Key, outcome questions.Outcome) {
	if key.Namespace() == vote.UserNamespace {
		m.deadlines.Cancel(key.Name())
	} else {
		m.log.decided(key, outcome.Value)
	}
	m.config.OnDecide(key, outcome)
}

// enter begins a call from the host, and reports whether the member still runs.
func (m *Member) enter(now time.Duration) bool {
	m.now = max(m.now, now)
	return m.Err() == nil
}

// leave ends a call from the host, and draws what follows from it.
func (m *Member) leave() {
	m.decisions.scheduleSync(m.now)
	m.forgetFired()
	m.tendHandover()
	m.tendChange()
	m.tendApp()
	m.tendTrim()
	m.tendSkip()
	m.tendBases()
}

// NextWake returns when to call Tick. Any other call may bring it forward.
func (m *Member) NextWake() time.Duration {
	if m.Err() != nil {
		return Never
	}
	return min(m.engineWake(), m.deadlines.NextWake(), m.decisions.syncAt, m.log.wakeAt,
		m.log.serveAt, m.change.retryAt, m.handoverWake(), m.app.wakeAt, m.trimWake())
}

// engineWake leaves alone an engine that waits to be frozen.
func (m *Member) engineWake() time.Duration {
	if m.seat != m.Epoch() {
		return Never
	}
	return m.engine.NextWake()
}

// Tick does what is due.
func (m *Member) Tick(now time.Duration) {
	if !m.enter(now) {
		return
	}
	if m.engineWake() <= m.now {
		m.engine.Tick(m.now)
	}
	m.fireDeadlines()
	m.decisions.tick(m.now)
	m.log.tick(m.now)
	m.leave()
}

// Err returns why the member has stopped for good, if it has. It then signs, sends
// and acknowledges nothing.
func (m *Member) Err() error { return m.engine.Err() }

// Fail stops the member for good. A failed write or sync is never tried again, as
// what the disk then holds is unknown.
func (m *Member) Fail(err error) { m.engine.Fail(err) }

// Footprint returns the size of each queue, quota and buffer, beside its limit.
func (m *Member) Footprint() []limit.Use {
	return slices.Concat(m.inbox.footprint(), m.deadlines.Footprint(), m.engine.Footprint(), m.log.machine.Footprint(), m.appFootprint(), m.handoverFootprint())
}

// Close saves what is worth saving, stops the member and closes its stores. No Job
// may be under way. Afterwards Err is api.ErrClosed, unless the member has failed.
func (m *Member) Close(now time.Duration) error {
	m.votes.replaceAt = 0 // a short vote log makes the next start quick
	for _, worker := range []Worker{VoteWriter, DeadlineWriter} {
		if m.enter(now) {
			job := m.Begin(now, worker)
			job.Run()
			_ = m.Finish(now, job) // only a link's job has an error of its own
		}
	}
	m.Fail(api.ErrClosed)
	return m.closeStores()
}

func (m *Member) closeStores() error {
	var errs []error
	for _, closeStore := range slices.Backward(m.closers) {
		errs = append(errs, closeStore())
	}
	m.closers = nil
	return errors.Join(errs...)
}
