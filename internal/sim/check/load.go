package check

import "time"

// DecisionLag checks that a member lacks no decision on a user's question that
// another honest member has had for longer than limit.
func (c *Checker) DecisionLag(member int, limit time.Duration, has func(key string) bool) {
	for _, in := range c.order {
		if age := c.cluster.Now() - in.decidedAt; in.decision != 0 && in.users() && age > limit && !has(in.key) {
			c.fail(Lag, "on a calm network, member %d lacks the decision on %s, which is %v old", member, in, age)
			return
		}
	}
}

// LogLag is DecisionLag for the entries of the log.
func (c *Checker) LogLag(member int, limit time.Duration) {
	shown := c.Shown(member)
	if shown == c.LogLength() {
		return
	}
	if age := c.cluster.Now() - c.log.entries[shown].at; age > limit {
		c.fail(Lag, "on a calm network, member %d has %d of %d entries, and the next is %v old", member, shown, c.LogLength(), age)
	}
}

// Paused records that an honest member leaves a peer's link unread, as a flood.
func (c *Checker) Paused(member, peer int) {
	if !c.cluster.Faulty[peer] {
		c.fail(Fairness, "member %d treats honest member %d as a flood", member, peer)
	}
}

// Holds records the size of one of a member's queues, quotas or buffers.
func (c *Checker) Holds(member int, what string, used, limit int) {
	if used > limit {
		c.fail(Memory, "member %d holds %d for %q, and the limit is %d", member, used, what, limit)
	}
}

// Traffic checks the bytes that honest members have sent for some purpose.
func (c *Checker) Traffic(what string, sent, needed int, factor float64) {
	if float64(sent) > factor*float64(needed) {
		c.fail(Economy, "%s took %d bytes, which is %.1f times the %d needed, and the limit is %g times",
			what, sent, float64(sent)/float64(needed), needed, factor)
	}
}

// VoteBytes returns the size of the different votes that honest members have cast.
func (c *Checker) VoteBytes() int { return c.voteBytes }
