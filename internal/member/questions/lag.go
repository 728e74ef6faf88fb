package questions

import (
	"slices"
	"time"
)

// progress is how far this member has got in catching up.
type progress uint8

const (
	behind    progress = iota // too few peers' gaps have been read to make a quorum with us
	finishing                 // enough have, and the other peers get a last chance
	caughtUp                  // until we lose touch with a quorum
)

// The last chance, in units of Config.Delay. It must end, since the peers that are
// left may all be liars.
const (
	stragglerWait    = 20  // for a peer that brings no new decision
	maxStragglerWait = 300 // for one that does
)

// Lag returns how many decisions on users' questions this member lacks, by the word
// of at least one honest peer. It also reports whether the member has caught up
// since it started, or since it last lost touch with a quorum. That stays true
// under load, while the count need not be zero.
func (e *Engine) Lag() (decisions uint64, hasCaughtUp bool) {
	return e.catchUp.shortfall(func(r *feedReader) uint64 { return r.length }), e.err == nil && e.catchUp.progress == caughtUp
}

// shortfall is how much shorter our feed is than those of t+1 peers. One of them
// is honest, so liars cannot inflate it.
func (c *catchUp) shortfall(length func(*feedReader) uint64) uint64 {
	lengths := make([]uint64, len(c.readers))
	for member := range c.readers {
		lengths[member] = length(&c.readers[member])
	}
	slices.Sort(lengths)
	vouched := lengths[len(lengths)-1-c.core.Tolerated()]
	own, _ := c.config.Archive.Len(FeedStream)
	return vouched - min(own, vouched)
}

// judge brings progress up to date. The honest peers alone make a quorum with us,
// so liars cannot keep us behind. Liars alone do not, so they cannot hurry us.
func (c *catchUp) judge() (next time.Duration) {
	current := 1
	for member := range c.readers {
		if c.readers[member].current {
			current++
		}
	}
	switch {
	case current < c.core.Quorum():
		c.progress = behind
	case c.progress == behind && c.shortfall(func(r *feedReader) uint64 { return r.gapEnd }) == 0:
		c.progress, c.quorumAt = finishing, c.now
	}
	if c.progress == finishing {
		if at := c.lastChanceEnd(); at > c.now {
			return at
		}
		c.progress = caughtUp
	}
	return Never
}

// lastChanceEnd returns when to stop waiting for the peers beyond the quorum. After
// a rejoin that includes those which have yet to link up for the first time.
func (c *catchUp) lastChanceEnd() (end time.Duration) {
	for member := range c.readers {
		r := &c.readers[member]
		awaited := r.state != unlinked || c.config.SequenceFloor > 0 && r.cursor.Feed == 0
		if member != c.config.Self && !r.current && awaited {
			end = max(end, max(c.quorumAt, r.deliveredAt)+c.delays(stragglerWait))
		}
	}
	return min(end, c.quorumAt+c.delays(maxStragglerWait))
}
