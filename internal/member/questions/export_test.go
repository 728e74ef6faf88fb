package questions

import "github.com/verdict-bft/verdict/internal/format/vote"

// Limits that tests check against.
func (e *Engine) MaxUnbacked() int { return e.limits.quota[vote.UserNamespace] }
func (e *Engine) MaxRecent() int   { return e.limits.recent }

// Holdings is what an engine holds in memory.
type Holdings struct {
	Undecided, Decided int // instances
	Votes, BatchBytes  int
}

func (e *Engine) Holdings() Holdings {
	t := e.table
	h := Holdings{Undecided: len(t.schedule), Decided: len(t.instances) - len(t.schedule)}
	pinned := map[*source]bool{}
	for _, in := range t.instances {
		h.Votes += len(in.votes)
		for _, r := range in.votes {
			if !pinned[r.source] {
				pinned[r.source] = true
				h.BatchBytes += r.source.batch.Size()
			}
		}
	}
	return h
}
