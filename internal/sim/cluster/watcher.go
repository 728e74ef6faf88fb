package cluster

import (
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/sim/trace"
)

// watcher returns the trace's watcher, or nil.
func (c *Cluster) watcher() trace.Watcher {
	if c.config.Trace == nil {
		return nil
	}
	return c.config.Trace.Watcher
}

// showToWatcher lets the trace's watcher, if there is one, follow a member's vote log.
func (c *Cluster) showToWatcher(i int, m *member.Config) {
	w := c.watcher()
	if w == nil {
		return
	}
	if len(c.Honest) == 0 { // this is the first honest member, and all have the same settings
		w.Begin(trace.Cluster{Faulty: c.config.Faulty, CoordinatorFrom: m.CoordinatorFrom, Threshold: m.Rules.Group != nil, Verify: c.verify})
	}
	m.OnVoteWrite = func(records [][]byte) { w.Wrote(i, records) }
	m.OnVoteSync = func() { w.Synced(i) }
	m.OnVoteReplay = func(record []byte) { w.Replayed(i, record) }
}
