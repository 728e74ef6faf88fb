// Package polls counts the members' ballots. Openings and ballots are records in the
// ordered log, and every member applies them in the log's order, so all get the same
// tally. The rule numbers in the comments are those of docs/polls.md.
//
// A Counter applies the records, as part of the log's machine. A View reads the result,
// and may be used beside the machine. Polls live in the log's agreed table, on disk: only
// a short row for each open poll stays in memory.
package polls

import (
	"errors"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Limits on the polls that one member opens (rule 2). All members must have the same.
const (
	// Allowance is how many polls a member may open at once. It comes back evenly over
	// AllowanceSpan of the log's time.
	Allowance     = 1000
	AllowanceSpan = time.Hour
	// MaxOpen is how many of a member's polls may be open at one time.
	MaxOpen = 1000
)

// ErrRepeated refuses a record whose effect is there already. For the user who sent it,
// that is a success.
var ErrRepeated = errors.New("an equal record has taken effect")

// table is the agreed table while a height is applied.
type table interface {
	Rows
	Put(key string, value []byte)
}

// height is the height of the log that is being applied.
type height struct {
	table
	Members
	now int64 // the log's time, in milliseconds since 1970
}

// Counter is the state of the polls at one member.
type Counter struct {
	summary
	// cached holds the rows of the open polls, and held counts them by their openers' keys.
	// Both are read from the table when first needed, so a start does not wait for them.
	cached []openRow
	held   map[string]int
}

func (c *Counter) openRows(rows Rows) []openRow {
	if c.held == nil {
		c.cached, c.held = readOpenRows(rows, c.open()), map[string]int{}
		for _, row := range c.cached {
			c.held[row.opener]++
		}
	}
	return c.cached
}

// apply makes a record take effect, or else says why it has none.
func (c *Counter) apply(h height, author int, body []byte) error {
	record, err := parseRecord(body)
	switch record := record.(type) {
	case poll.Terms:
		return c.openPoll(h, author, record)
	case Ballot:
		return c.count(h, author, record)
	}
	return err
}

// openPoll applies rules 1 and 2.
func (c *Counter) openPoll(h height, opener int, terms poll.Terms) error {
	rules, ref := h.Rules, RefOf(terms)
	if err := checkOpening(h, rules, terms); err != nil {
		return err
	}
	if err := c.spendAllowance(h, opener); err != nil {
		return err
	}
	name := readName(h, terms.Name)
	p := &pollRow{poll.Tally{Terms: terms, Cluster: rules.Cluster, Voters: rules.Members, Opener: opener, Opened: h.now}, name.latest}
	row := openRow{Ref: ref, number: c.opened + 1, opener: h.Keys[opener]}
	if end, has := p.End(); has {
		row.end = end
	}
	if _, kept := h.Get(votersKey(rules.Cluster)); !kept {
		h.Put(votersKey(rules.Cluster), encodeVoters(h.Keys))
	}
	h.Put(termsKey(ref), p.encodeTerms())
	h.Put(tallyKey(ref), p.AppendCount(nil))
	h.Put(nameKey(terms.Name), nameRow{name.count + 1, ref.ID}.encode())
	h.Put(openKey(c.open()), row.encode())
	c.cached, c.due = append(c.openRows(h), row), earlier(c.due, row.end)
	c.held[row.opener]++
	c.opened++
	c.version++
	return nil
}

// checkOpening says why no member can open a poll with these terms.
func checkOpening(rows Rows, rules *vote.Rules, terms poll.Terms) error {
	switch p, found := readPoll(rows, RefOf(terms)); {
	case found && p.Terms == terms:
		return ErrRepeated
	case found:
		return api.Refuse(api.ErrInvalid, "a poll with other terms has the same name and ID: change the poll's text")
	case terms.Need > rules.Members:
		return api.Refuse(api.ErrInvalid, "a poll cannot need %d yeses among %d members", terms.Need, rules.Members)
	}
	return nil
}

// spendAllowance charges a member for one poll, unless it is at a limit.
func (c *Counter) spendAllowance(h height, opener int) error {
	const cost = int64(AllowanceSpan / Allowance / time.Millisecond)
	c.openRows(h)
	if held := c.held[h.Keys[opener]]; held >= MaxOpen {
		return api.Refuse(api.ErrFull, "%d polls that this member opened are still open, which is the limit: vote on some of them first", held)
	}
	restedAt := make([]int64, h.Rules.Members)
	copy(restedAt, c.restedAt)
	if restedAt[opener] = max(restedAt[opener], h.now) + cost; restedAt[opener]-h.now > Allowance*cost {
		return api.Refuse(api.ErrFull, "this member has used up its allowance of %d polls an hour: it can open the next in a few seconds", Allowance)
	}
	c.restedAt = restedAt
	return nil
}

// count applies rule 3.
func (c *Counter) count(h height, author int, b Ballot) error {
	ref := Ref{b.Name, poll.IDOf(b.Terms)}
	p, found := readPoll(h, ref)
	if !found || p.Digest() != b.Terms || p.Cluster != b.Cluster {
		return api.Refuse(api.ErrConflict, "the ballot was not counted: no poll has its terms")
	}
	voter := slices.Index(h.votersOf(h, &p.Tally), h.Keys[author])
	if err := checkBallot(&p.Tally, h.now, voter, b.Yes); err != nil {
		return err
	}
	place, _ := p.Find(voter)
	p.Ballots = slices.Insert(p.Ballots, place, poll.Ballot{Voter: voter, Yes: b.Yes, Signature: b.signature})
	c.version++
	if state := h.outcome(h, &p.Tally, h.now); state == poll.Open {
		h.Put(tallyKey(ref), p.AppendCount(nil))
	} else {
		c.closeAt(h, slices.IndexFunc(c.openRows(h), func(row openRow) bool { return row.Ref == ref }), p, state)
		c.findDue()
	}
	return nil
}

// checkBallot says why a voter's ballot can never count, from a time of the log on.
func checkBallot(t *poll.Tally, now int64, voter int, yes bool) error {
	const refused = "the ballot was not counted: "
	switch place, cast := t.Find(voter); {
	case voter < 0:
		return api.Refuse(api.ErrConflict, refused+"this member joined, or got its key, after the poll had opened")
	case cast && t.Ballots[place].Yes == yes:
		return ErrRepeated
	case cast:
		return api.Refuse(api.ErrConflict, refused+"this member has voted %s, and cannot change that", vote.Word(t.Ballots[place].Yes))
	case t.State != poll.Open:
		return api.Refuse(api.ErrConflict, refused+"the poll has closed as %s", t.State.Public())
	case hasEnded(t, now):
		return api.Refuse(api.ErrConflict, refused+"the poll has closed as %s", poll.Expired.Public())
	}
	return nil
}

// closeAt closes the poll at a place among the open ones, which the last of them then takes.
// The caller must call findDue afterwards.
func (c *Counter) closeAt(h height, place int, p *pollRow, state poll.State) {
	if place < 0 {
		return // the store has failed, which stops the member
	}
	open := c.openRows(h)
	ref, last := open[place].Ref, len(open)-1
	if c.held[open[place].opener]--; place != last {
		open[place] = open[last]
		h.Put(openKey(place), open[place].encode())
	}
	c.cached = slices.Delete(open, last, last+1)
	c.closed++
	c.version++
	p.State, p.Closed = state, h.now
	h.Put(tallyKey(ref), p.AppendCount(nil))
	h.Put(closedKey(c.closed), ref.Encode())
}

// findDue looks for the earliest end of an open poll.
func (c *Counter) findDue() {
	c.due = 0
	for _, row := range c.cached {
		c.due = earlier(c.due, row.end)
	}
}

// expire closes the polls whose end has come, and reports whether there were any.
func (c *Counter) expire(h height) bool {
	if c.due == 0 || h.now < c.due {
		return false
	}
	c.review(h, func(row openRow) bool { return row.end != 0 && h.now >= row.end })
	return true
}

// changeMembers closes the polls that lose too many voters (rule 5). The height has the
// new members. They all start with a whole allowance, as no liar can bring a change about.
func (c *Counter) changeMembers(h height) {
	if c.restedAt = nil; c.open() > 0 {
		c.version++ // the voters that have left are no longer waited for
		c.review(h, func(openRow) bool { return true })
	}
}

// review applies rule 4 to some of the open polls. Liars can have thousands end at once,
// so closing one must not look through all the others.
func (c *Counter) review(h height, selected func(openRow) bool) {
	moved := map[Ref]int{} // the places of the polls that have taken a closed one's
	for place, row := range slices.Clone(c.openRows(h)) {
		if !selected(row) {
			continue
		}
		p, found := readPoll(h, row.Ref)
		if !found {
			continue
		}
		if state := h.outcome(h, &p.Tally, h.now); state != poll.Open {
			if later, hasMoved := moved[row.Ref]; hasMoved {
				place = later
			}
			moved[c.cached[len(c.cached)-1].Ref] = place
			c.closeAt(h, place, p, state)
		}
	}
	c.findDue()
}

// earlier returns the earlier of two ends, of which zero is none.
func earlier(a, b int64) int64 {
	if a == 0 || b == 0 {
		return max(a, b)
	}
	return min(a, b)
}
