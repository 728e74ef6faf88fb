package questions

import "github.com/verdict-bft/verdict/internal/member/limit"

// Footprint returns how much the engine uses of each of its limits.
func (e *Engine) Footprint() []limit.Use {
	unbacked := 0
	for i := range e.peers {
		unbacked = max(unbacked, e.peers[i].held)
	}
	return []limit.Use{
		{What: "recent decisions", Used: len(e.recent.ring), Limit: maxRecent},
		{What: "unbacked votes from one peer", Used: unbacked, Limit: e.maxUnbacked()},
		{What: "items of evidence", Used: len(e.evidence), Limit: len(e.peers)},
	}
}
