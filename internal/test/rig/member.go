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
	// AfterStep runs after each call into the engine, and may call the engine.
	// It is the place to act on what OnDecide has heard.
	AfterStep func()
}

// Member is one process and its disk. It is down until Start.
type Member struct {
	clock.Process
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
	flushing, archiving bool
	unread              map[int][]*wire.Message // by peer
	receipts            []receipt
}

// New returns a member with an empty disk.
func New(config Config) *Member {
	if config.SyncTime == nil {
		config.SyncTime = func() time.Duration { return 0 }
	}
	if config.Engine.OnDecide == nil {
		config.Engine.OnDecide = func(vote.Key, questions.Outcome) {}
	}
	m := &Member{config: config, Archive: memstore.NewArchive(uint64(config.Engine.Self) + 1)}
	m.Process = clock.Process{Shared: config.Clock, Drift: config.Drift, Lag: config.Lag, Settle: m.settle}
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
	m.Engine, m.process = e, process{}
	m.BeginLife()
	m.Do(e.Start)
	return nil
}

// Crash stops the member, and loses a random part of what it had not synced.
// It must be an event of its own, not part of a call from the engine.
func (m *Member) Crash(random *rand.Rand) {
	m.Engine, m.process = nil, process{}
	m.EndLife()
	m.VoteLog.Crash(random)
	m.Archive.Crash(random)
}

func (m *Member) settle() {
	m.acknowledge()
	if m.config.AfterStep != nil {
		m.config.AfterStep()
	}
	m.startWrites()
	m.SetAlarm(m.Engine)
}
