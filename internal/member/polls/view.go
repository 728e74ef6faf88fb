package polls

import (
	"cmp"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/poll"
)

// maxChoices is how many polls of one name an error lists.
const maxChoices = 100

// View is the polls as they stood at one height of the log. It reads the disk, and never
// touches the member, so a host uses it outside its lock. One goroutine may use it.
type View struct {
	summary
	rows    Rows
	members Members
	key     string // of this member
}

// View returns the polls as they stand now. The rows must stay as they are now, too.
func (c *Counter) View(rows Rows, members Members, key string) View {
	return View{c.summary, rows, members, key}
}

// Version rises whenever a poll opens, gets a ballot or closes.
func (c *Counter) Version() uint64 { return c.version }

// Standing is a poll's tally, with the voters that can still add to it.
type Standing struct {
	poll.Tally
	Waiting []int
}

// Get returns one poll, if there is one.
func (v View) Get(ref Ref) (Standing, bool) {
	p, found := readPoll(v.rows, ref)
	if !found {
		return Standing{}, false
	}
	return v.standing(p), true
}

func (v View) standing(p *pollRow) Standing {
	if p.State != poll.Open {
		return Standing{Tally: p.Tally}
	}
	return Standing{p.Tally, v.members.waiting(v.rows, &p.Tally)}
}

// Named returns the latest polls that have a name, and the number of all that have it.
func (v View) Named(name string) (latest []Standing, total uint64) {
	row := readName(v.rows, name)
	id := row.latest
	for range min(row.count, maxChoices) {
		p, found := readPoll(v.rows, Ref{name, id})
		if !found {
			break // the store has failed
		}
		latest, id = append(latest, v.standing(p)), p.previous
	}
	return latest, row.count
}

// Page is an [api.PollPage] whose members have yet to get their names.
type Page struct {
	Polls                []Standing
	Next, Total, Version uint64
}

// List returns a page of polls, for a query with a limit.
func (v View) List(q api.PollQuery) Page {
	if q.Closed {
		return v.listClosed(q)
	}
	open := readOpenRows(v.rows, v.open())
	if q.Waiting {
		open = slices.DeleteFunc(open, func(row openRow) bool {
			p, _ := v.Get(row.Ref)
			return !slices.Contains(p.Waiting, v.voter(&p.Tally))
		})
	}
	page := Page{Total: uint64(len(open)), Version: v.version}
	open = slices.DeleteFunc(open, func(row openRow) bool { return q.Before != 0 && row.number >= q.Before })
	slices.SortFunc(open, func(a, b openRow) int { return cmp.Compare(b.number, a.number) })
	if len(open) > q.Limit {
		open, page.Next = open[:q.Limit], open[q.Limit-1].number
	}
	for _, row := range open {
		if p, found := v.Get(row.Ref); found {
			page.Polls = append(page.Polls, p)
		}
	}
	return page
}

func (v View) listClosed(q api.PollQuery) Page {
	page, number := Page{Total: v.closed, Version: v.version}, v.closed
	if q.Before != 0 {
		number = min(number, q.Before-1)
	}
	for ; number > 0 && len(page.Polls) < q.Limit; number-- {
		ref, _ := read(v.rows, closedKey(number), readRef)
		p, found := v.Get(ref)
		if !found {
			break // the store has failed
		}
		page.Polls = append(page.Polls, p)
	}
	if number > 0 {
		page.Next = number + 1
	}
	return page
}

// voter returns this member's position among a poll's voters, or -1.
func (v View) voter(t *poll.Tally) int { return slices.Index(v.members.votersOf(v.rows, t), v.key) }

// Terms turns what a user asks for into exact terms, or fails with api.ErrInvalid.
func (v View) Terms(asked api.PollTerms) (poll.Terms, error) {
	terms := poll.Terms{Name: asked.Name, About: asked.About, Need: poll.Yeses(asked.Need, v.members.Rules.Members), Span: asked.For}
	if err := terms.Check(); err != nil {
		return poll.Terms{}, api.Refuse(api.ErrInvalid, "%w", err)
	}
	return terms, nil
}

// CheckOpening spares the log a record that would be refused, or would be ErrRepeated.
// Only the log can tell whether the member has any allowance left.
func (v View) CheckOpening(terms poll.Terms) error {
	return checkOpening(v.rows, v.members.Rules, terms)
}

// Ballot returns this member's ballot for a poll. It fails as the log would, if that is
// certain by now, so that the member signs no ballot in vain.
func (v View) Ballot(t *poll.Tally, yes bool) (Ballot, error) {
	b := Ballot{Name: t.Name, Terms: t.Digest(), Cluster: t.Cluster, Yes: yes}
	return b, checkBallot(t, t.Opened, v.voter(t), yes)
}
