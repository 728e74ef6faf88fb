package questions

import (
	"cmp"
	"time"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// env is what all parts of an engine share.
type env struct {
	config Config
	core   consensus.Config
	limits limits

	now   time.Duration
	alarm time.Duration // when some part next has work. Instances have their schedule.
	err   error
	stats api.Stats

	paused bool // see epoch.go
}

// holds reports whether an instance must wait for the end of the pause.
func (e *env) holds(key vote.Key) bool { return e.paused && key.Namespace() == vote.UserNamespace }

func newEnv(config Config) *env {
	stats := config.Stats
	if stats.Rounds.Bounds == nil {
		stats.Rounds = api.NewHistogram(0, 1, 2, 3, 4, 6, 10, 20, 50)
		stats.Latency = api.NewHistogram(.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10, 60)
	}
	return &env{
		config: config,
		paused: config.Paused,
		core: consensus.Config{
			Members:         config.Rules.Members,
			Self:            config.Self,
			CoordinatorFrom: config.CoordinatorFrom,
			Delay:           config.Delay,
			GroupProofs:     config.Rules.Group != nil,
		},
		limits: newLimits(config.MaxPending, cmp.Or(config.PeerMaxPending, usualMaxPending), config.Rules.Members),
		stats:  stats,
	}
}

func (e *env) delays(count int) time.Duration { return time.Duration(count) * e.config.Delay }

// wakeBy sets the alarm, unless it is set earlier.
func (e *env) wakeBy(at time.Duration) { e.alarm = min(e.alarm, at) }

// fail stops the engine for good, unless err is nil.
func (e *env) fail(err error) {
	if e.err == nil {
		e.err = err
	}
}

func (e *env) send(member int, m *wire.Message) {
	if e.err == nil {
		e.config.Network.Send(member, m)
	}
}
