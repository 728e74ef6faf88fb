package questions

// Limits that tests check against.
const (
	MaxRecent     = maxRecent
	MaxQueuedAsks = maxQueuedAsks
)

func (e *Engine) MaxUnbacked() int { return e.maxUnbacked() }

// Holdings is what an engine holds in memory.
type Holdings struct {
	Undecided, Decided int // instances
	Votes, BatchBytes  int
	Charges, Asks      int // the most for any one peer
}

func (e *Engine) Holdings() Holdings {
	f := Holdings{Undecided: len(e.schedule), Decided: len(e.instances) - len(e.schedule)}
	pinned := map[*source]bool{}
	for _, in := range e.instances {
		f.Votes += len(in.votes)
		for _, r := range in.votes {
			if !pinned[r.source] {
				pinned[r.source] = true
				f.BatchBytes += r.source.batch.Size()
			}
		}
	}
	for i := range e.peers {
		f.Charges = max(f.Charges, len(e.peers[i].charges))
		f.Asks = max(f.Asks, len(e.peers[i].queue))
	}
	return f
}
