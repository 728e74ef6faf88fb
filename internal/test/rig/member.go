// Package rig drives a questions.Engine on its own, for the scripts that test it
// step by step. The network is the caller's, and the disk is a list of records
// that a script can read and cut.
package rig

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/clock"
	"github.com/verdict-bft/verdict/internal/test/memstore"
)

// Config describes a member. Only Clock and Engine are required.
type Config struct {
	Clock *clock.Clock
	// Engine lacks only Archive. Each restart adds one to Run. OnDecide may be nil.
	Engine questions.Config
	// Drift is how many thousandths faster than Clock the member's own clock runs.
	Drift int
	// SyncTime returns how long the next sync takes. By default, no time.
	SyncTime func() time.Duration
	// Lag, if set, returns how long a step waits for a processor: a message between
	// Sift and Receive, or a flush once it is due. Other calls come in between.
	Lag func() time.Duration
	// ArchiveWait is how long decisions pile up before they are synced.
	ArchiveWait time.Duration
	// Rewrite says whether the next flush replaces the vote log.
	Rewrite func() bool
	// Verify stands in for Rules.Verify, so that members can share their checks.
	Verify func(batches ...*vote.Batch) bool
	// AfterStep runs after each call into the engine, and may call the engine.
	// It is the place to act on what OnDecide has heard.
	AfterStep func()
}

// Member is one process and its disk. It is down until Start.
type Member struct {
	// Engine is nil while the member is down. Change it only within Do.
	Engine  *questions.Engine
	Archive *memstore.Archive
	VoteLog memstore.Log

	config Config
	starts uint64
	signed []*vote.Batch // reused between messages
	process
}

// process is what a crash loses, beside the engine.
type process struct {
	wakeAt              time.Duration // of the earliest Tick that is scheduled
	flushing, archiving bool
	unread              map[int][]*wire.Message // by peer
	receipts            []receipt
}

// New returns a member with an empty disk.
func New(config Config) *Member {
	if config.SyncTime == nil {
		config.SyncTime = func() time.Duration { return 0 }
	}
	if config.Verify == nil {
		config.Verify = config.Engine.Rules.Verify
	}
	if config.Engine.OnDecide == nil {
		config.Engine.OnDecide = func(vote.Key, questions.Outcome) {}
	}
	m := &Member{config: config, Archive: memstore.NewArchive(uint64(config.Engine.Self) + 1)}
	m.config.Engine.Archive = m.Archive
	return m
}

// Start recovers from the disk. The member then has no links.
func (m *Member) Start() error {
	config := m.config.Engine
	config.Run += m.starts
	e, err := questions.New(config)
	if err != nil {
		return err
	}
	for _, record := range m.VoteLog.Records() {
		if err := e.Replay(record); err != nil {
			return fmt.Errorf("member %d cannot start: %w", config.Self, err)
		}
	}
	m.starts++
	m.Engine, m.process = e, process{wakeAt: questions.Never}
	m.Do(e.Start)
	return nil
}

// Crash stops the member, and loses a random part of what it had not synced.
// It must be an event of its own, not part of a call from the engine.
func (m *Member) Crash(random *rand.Rand) {
	m.Engine, m.process = nil, process{}
	m.VoteLog.Crash(random)
	m.Archive.Crash(random)
}

// Up reports whether the member is running.
func (m *Member) Up() bool { return m.Engine != nil }

const perMille = 1000

// Now returns the time on the member's own clock.
func (m *Member) Now() time.Duration {
	return m.config.Clock.Now() * time.Duration(perMille+m.config.Drift) / perMille
}

// ClockTime returns when the member's own clock will show a time.
func (m *Member) ClockTime(own time.Duration) time.Duration {
	speed := time.Duration(perMille + m.config.Drift)
	return own/speed*perMille + (own%speed*perMille+speed-1)/speed
}

// Do runs a call into the engine with the member's time, unless the member is
// down. It then starts the writes and timers that the call has made due.
func (m *Member) Do(call func(now time.Duration)) {
	if m.Up() {
		call(m.Now())
		m.settle()
	}
}

// At is Do at a time of the shared clock, unless the member has crashed by then.
func (m *Member) At(at time.Duration, call func(now time.Duration)) {
	e := m.Engine
	m.config.Clock.At(at, func() {
		if m.Engine == e {
			m.Do(call)
		}
	})
}

// soon runs a step after the member's lag, or at once if it has none.
func (m *Member) soon(step func(now time.Duration)) {
	if m.config.Lag == nil {
		step(m.Now())
	} else {
		m.At(m.config.Clock.Now()+m.config.Lag(), step)
	}
}

func (m *Member) settle() {
	m.acknowledge()
	if m.config.AfterStep != nil {
		m.config.AfterStep()
	}
	m.startWrites()
	if wake := m.Engine.NextWake(); wake < m.wakeAt {
		m.wakeAt = wake
		m.At(m.ClockTime(wake), func(now time.Duration) {
			if m.wakeAt == wake {
				m.wakeAt = questions.Never
				m.Engine.Tick(now)
			}
		})
	}
}
