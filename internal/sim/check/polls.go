package check

import (
	"maps"
	"slices"
)

// Poll is what a member shows of one poll. Members are named by their keys.
type Poll struct {
	Title  string // its terms
	Need   int
	Voters []string
	// Gone are the voters that had left when the member was asked.
	Gone    []string
	Opener  string
	Ballots map[string][]bool // by voter
	// State is open, approved, rejected or expired. The times are the log's, and Span is
	// zero if the poll has no end.
	State                string
	Opened, Span, Closed int64
}

// Polls holds the members to the rules of polls. It shares no code with them.
type Polls struct {
	fail   func(property Property, format string, args ...any)
	honest func(key string) bool
	cast   map[ballot]bool // by honest members' users
	latest map[string]Poll // by title: the furthest that any member has got
}

type ballot struct {
	title, voter string
	yes          bool
}

// NewPolls returns a checker that reports to c.
func (c *Checker) NewPolls(honest func(key string) bool) *Polls {
	return &Polls{fail: c.fail, honest: honest, cast: map[ballot]bool{}, latest: map[string]Poll{}}
}

// Cast records that an honest member's user has asked it to vote.
func (c *Polls) Cast(title, voter string, yes bool) { c.cast[ballot{title, voter, yes}] = true }

// Latest returns the furthest that any member has got with each poll.
func (c *Polls) Latest() map[string]Poll { return c.latest }

// Shown records what a member shows of a poll.
func (c *Polls) Shown(member int, p Poll) {
	for _, voter := range slices.Sorted(maps.Keys(p.Ballots)) {
		if yes := p.Ballots[voter][0]; len(p.Ballots[voter]) > 1 {
			c.fail(Validity, "member %d counts a voter twice in poll %s: %+v", member, p.Title, p)
		} else if !slices.Contains(p.Voters, voter) || c.honest(voter) && !c.cast[ballot{p.Title, voter, yes}] {
			c.fail(Validity, "member %d counts a ballot in poll %s that no voter cast: %+v", member, p.Title, p)
		}
	}
	if !p.stateFits() {
		c.fail(Validity, "member %d shows a state of poll %s that does not follow from its tally: %+v", member, p.Title, p)
	}
	switch other, known := c.latest[p.Title]; {
	case !known || other.leadsTo(p):
		c.latest[p.Title] = p
	case !p.leadsTo(other):
		c.fail(Agreement, "member %d shows poll %s as %+v, and it has been shown as %+v", member, p.Title, p, other)
	}
}

// Yeses counts the voters that have said yes.
func (p Poll) Yeses() (count int) {
	for _, ballots := range p.Ballots {
		if ballots[0] {
			count++
		}
	}
	return count
}

func (p Poll) stateFits() bool {
	yeses, possible := p.Yeses(), p.Yeses()
	for _, voter := range p.Voters {
		if p.Ballots[voter] == nil && !slices.Contains(p.Gone, voter) {
			possible++
		}
	}
	inTime := p.Span == 0 || p.Closed < p.Opened+p.Span
	switch p.State {
	case "approved":
		return yeses == p.Need && inTime
	case "rejected":
		return possible < p.Need && inTime
	case "expired":
		return yeses < p.Need && !inTime
	}
	return yeses < p.Need && possible >= p.Need
}

// leadsTo reports whether a poll can become another by more ballots or by closing.
func (p Poll) leadsTo(later Poll) bool {
	for voter, ballots := range p.Ballots {
		if !slices.Equal(later.Ballots[voter], ballots) {
			return false
		}
	}
	return p.Need == later.Need && p.Opener == later.Opener && p.Opened == later.Opened && p.Span == later.Span &&
		slices.Equal(p.Voters, later.Voters) && (p.State == "open" || p.Same(later))
}

// Same reports whether a poll has got exactly as far as another that it is known to fit.
func (p Poll) Same(other Poll) bool {
	return p.State == other.State && p.Closed == other.Closed && len(p.Ballots) == len(other.Ballots)
}

// Answered holds what a member has told its user of a ballot to the tally that it shows.
// A refusal is true only if the ballot can never count.
func (c *Polls) Answered(member int, p Poll, voter string, yes, counted bool) {
	c.Shown(member, p)
	switch kept, voted := p.Ballots[voter]; {
	case counted != (voted && kept[0] == yes):
		c.fail(Durability, "member %d says %t to whether its ballot %t counts in %+v", member, counted, yes, p)
	case !voted && p.State == "open" && slices.Contains(p.Voters, voter):
		c.fail(Validity, "member %d refuses its ballot in an open poll: %+v", member, p)
	}
}

// Unproved records that a member's proof of an outcome does not hold.
func (c *Polls) Unproved(member int, title string, err error) {
	c.fail(Certificate, "member %d's proof of poll %s does not hold: %v", member, title, err)
}
