package questions

import (
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Ready reports whether we are connected to a quorum.
func (e *Engine) Ready() bool { return e.err == nil && e.links.quorate() }

// Confirmed reports whether a quorum has had its chance to show that this
// member's disk is an old copy. The ordered log signs nothing before that.
func (e *Engine) Confirmed() bool { return e.err == nil && e.links.confirmed() }

// Pending counts the users' undecided questions in memory.
func (e *Engine) Pending() (count int) {
	for _, inState := range e.table.questions {
		count += inState
	}
	return count
}

// Outcome returns an instance's decision, or api.ErrPending, or api.ErrUnknown.
func (e *Engine) Outcome(key vote.Key) (Outcome, error) {
	switch s := e.table.standing(key); {
	case e.err != nil:
		return Outcome{}, fmt.Errorf("%w: %w", api.ErrClosed, e.err)
	case s.decided():
		return s.record.Outcome, nil
	case s.live != nil || s.record.kind == parked:
		return Outcome{}, api.ErrPending
	default:
		return Outcome{}, api.ErrUnknown
	}
}

// Round returns the round that an undecided instance is in.
func (e *Engine) Round(key vote.Key) (round uint32, ok bool) {
	if in := e.table.undecided(key); in != nil {
		return in.core.Round(), true
	}
	return 0, false
}

// Stats returns the counts so far.
func (e *Engine) Stats() api.Stats {
	stats := e.stats
	stats.Rounds, stats.Latency = stats.Rounds.Clone(), stats.Latency.Clone()
	return stats
}

// Question describes one undecided question, if it is in memory.
func (e *Engine) Question(now time.Duration, key vote.Key) (api.Question, bool) {
	if in := e.table.undecided(key); in != nil {
		return e.question(now, in), true
	}
	return api.Question{}, false
}

func (e *Engine) question(now time.Duration, in *instance) api.Question {
	q := api.Question{Name: in.key.Name(), Round: in.core.Round(), Age: now - in.born}
	for member := range e.config.Rules.Members {
		switch {
		case in.core.Has(consensus.Vote{Member: member, Value: true}):
			q.Yes = append(q.Yes, member)
		case in.core.Has(consensus.Vote{Member: member, Value: false}):
			q.No = append(q.No, member)
		default:
			q.Lacking = append(q.Lacking, member)
		}
	}
	return q
}
