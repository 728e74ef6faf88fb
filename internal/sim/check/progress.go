package check

// Calm records that, from now on, honest members stay up and their messages
// arrive within a bound. From round timely on, the timers exceed that bound.
func (c *Checker) Calm(timely uint32) {
	c.calm, c.timely = true, timely
	for _, in := range c.order {
		in.roundAtCalm = uint32(len(in.voted))
	}
}

// lastRound is the latest round that an honest member may vote in. Two honest
// coordinators in a row decide, and t faulty ones can put that off by 2t rounds.
// The round under way at the calm is lost, and a member may vote in one more
// before it hears of the decision.
func (c *Checker) lastRound(in *instance) uint32 {
	first := max(in.roundAtCalm+1, c.timely)
	return first + 2*uint32(c.tolerated) + 2
}

// Owed returns the keys that every honest member must decide: those with t+1
// equal, durable proposals, and those in which one of them has gone beyond round 0.
func (c *Checker) Owed() []string {
	var keys []string
	for _, in := range c.order {
		var support [4]int
		for _, acknowledged := range in.acknowledged {
			support[acknowledged]++
		}
		if !in.users() {
			continue // a member may skip the log's instances, and catch up on their results
		}
		if in.decision != 0 || len(in.voted) > 1 || max(support[only(false)], support[only(true)]) > c.tolerated {
			keys = append(keys, in.key)
		}
	}
	return keys
}

// Undecided records that a member still lacks a decision, long after the calm.
func (c *Checker) Undecided(member int, key string) {
	in := c.instance(key)
	c.fail(Progress, "member %d never decides %s, where nobody votes beyond round %d", member, in, max(len(in.voted)-1, 0))
}

// Unfinished records that something else is still undone, long after the calm.
func (c *Checker) Unfinished(format string, args ...any) { c.fail(Progress, format, args...) }

// Restless records that a run has taken far more steps than any run should.
func (c *Checker) Restless(steps int) {
	c.fail(Progress, "the run has not ended after %d steps", steps)
}

// LacksNothing reports whether a goal is reached, given what it still lacks or else "".
// Once it is late, a lack is a violation.
func (c *Checker) LacksNothing(lack string, late bool) bool {
	if lack != "" && late {
		c.Unfinished("%s", lack)
	}
	return lack == ""
}
