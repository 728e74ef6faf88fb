package questions

import (
	"cmp"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Pending counts the users' undecided questions in memory.
func (e *Engine) Pending() int { return e.pending }

// BadShare reports whether a member has been caught signing a bad share.
func (e *Engine) BadShare(member int) bool { return e.peers[member].badShare }

// Round returns the round that an undecided instance is in.
func (e *Engine) Round(key vote.Key) (round uint32, ok bool) {
	if in := e.instances[key]; in != nil && in.core != nil {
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

// Questions returns up to limit of the users' undecided questions. Those that
// this member takes part in come first, and among them the oldest.
func (e *Engine) Questions(now time.Duration, limit int) []api.Question {
	var live, heard []*instance
	for _, in := range e.schedule {
		switch {
		case in.key.Namespace() != vote.UserNamespace:
		case in.live():
			live = append(live, in)
		case len(heard) < limit:
			heard = append(heard, in)
		}
	}
	slices.SortFunc(live, func(a, b *instance) int { return cmp.Compare(a.born, b.born) })
	live = append(live, heard...)

	var questions []api.Question
	for _, in := range live[:min(limit, len(live))] {
		questions = append(questions, e.question(now, in))
	}
	return questions
}

// Question describes one undecided question, if it is in memory.
func (e *Engine) Question(now time.Duration, key vote.Key) (api.Question, bool) {
	if in := e.instances[key]; in != nil && in.core != nil {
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
