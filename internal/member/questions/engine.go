// Package questions runs many instances of consensus for one member. It batches and
// signs votes, says what must be on disk before they leave, fetches what is
// missing, and bounds what a peer can make it hold or do.
//
// It is deterministic: time, disk and network come from outside, so that the
// simulator runs the code that production runs. It is not safe for concurrent
// use. Its caller follows this pattern:
//
//	start:    New, Replay for each record of the vote log, Start
//	message:  Sift, check the signatures that are left, Receive or Reject
//	disk:     when Dirty, Flush, commit the records to the vote log, Synced
//	time:     Tick at NextWake
//
// Times are durations since any fixed moment.
package questions

import (
	"errors"
	"math"
	"time"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Never is later than any time.
const Never = time.Duration(math.MaxInt64)

// Engine is one member's share of all instances.
type Engine struct {
	config Config
	core   consensus.Config
	now    time.Duration
	err    error

	instances map[vote.Key]*instance // the undecided, and those in recent
	schedule  schedule               // the undecided
	recent    recentDecisions
	touched   []*instance // have had input since their core last ran
	finished  []decision  // not yet in the archive
	proposed  int         // instances that count against MaxPending
	pending   int         // undecided instances with users' names

	peers     []peer
	connected int
	greeted   int
	chores    time.Duration // when the peers next need a look
	rotation  int           // spreads asks over the peers

	log      voteLog
	catchUp  catchUp
	revival  revival
	blobs    blobCache
	evidence map[int]Evidence
	stats    api.Stats

	// Reused between calls.
	wanted  []wantedVote
	refs    []ref
	scratch []byte
}

// New returns an engine that does nothing until Start.
func New(config Config) (*Engine, error) {
	e := &Engine{
		config: config,
		core: consensus.Config{
			Members:         config.Rules.Members,
			Self:            config.Self,
			CoordinatorFrom: config.CoordinatorFrom,
			Delay:           config.Delay,
			GroupProofs:     config.Rules.Group != nil,
		},
		instances: map[vote.Key]*instance{},
		peers:     make([]peer, config.Rules.Members),
		rotation:  config.Self,
		log:       voteLog{generation: 1, sequence: config.SequenceFloor},
		catchUp:   catchUp{peer: config.Self, routine: config.Self},
		evidence:  map[int]Evidence{},
		stats: api.Stats{
			Rounds:  api.NewHistogram(0, 1, 2, 3, 4, 6, 10, 20, 50),
			Latency: api.NewHistogram(.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10, 60),
		},
	}
	if e.core.GroupProofs != (config.Shares != nil) {
		return nil, errors.New("threshold signatures need both the group's keys and this member's shares")
	}
	return e, e.core.Check()
}

// Err returns why the engine has stopped for good, if it has. It then signs and
// sends nothing.
func (e *Engine) Err() error { return e.err }

// Fail stops the engine for good.
func (e *Engine) Fail(err error) {
	if e.err == nil {
		e.err = err
	}
}

// enter begins a call from outside, and reports whether to go on with it.
func (e *Engine) enter(now time.Duration) bool {
	e.now = max(e.now, now)
	return e.err == nil && e.log.recovered
}

// settle ends a call from outside. Cores run only here, so each sees all that a
// message brought before it chooses.
func (e *Engine) settle() {
	for _, in := range e.touched {
		in.touched = false
		e.run(in)
	}
	clear(e.touched)
	e.touched = e.touched[:0]
	e.archiveFinished()
}

// NextWake returns when to call Tick. Any other call may bring it forward.
func (e *Engine) NextWake() time.Duration {
	if e.err != nil || !e.log.recovered {
		return Never
	}
	return min(e.schedule.next(), e.chores)
}

// wakesPerTick keeps one call short, however many instances have stalled.
const wakesPerTick = 4096

// Tick does what is due.
func (e *Engine) Tick(now time.Duration) {
	if !e.enter(now) {
		return
	}
	e.rotation++
	var stalled []*instance
	for range wakesPerTick {
		if e.schedule.next() > e.now {
			break
		}
		if in := e.schedule[0]; e.wake(in) {
			stalled = append(stalled, in)
		}
	}
	shrinkSources(stalled)
	if e.chores <= e.now {
		e.chores = Never
		for member := range e.peers {
			e.tendPeer(member)
		}
		e.tendCatchUp()
		e.tendParked()
	}
	e.settle()
}

// due reports whether a time has come. If not, it arranges for chores then.
func (e *Engine) due(at time.Duration) bool {
	if at > e.now {
		e.chores = min(e.chores, at)
	}
	return at <= e.now
}
