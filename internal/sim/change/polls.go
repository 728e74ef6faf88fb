package change

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/polls"
	"github.com/verdict-bft/verdict/internal/sim/check"
	"github.com/verdict-bft/verdict/internal/sim/host"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

// pollster holds polls that span changes. To its checker, a machine's key is its number.
type pollster struct {
	*run
	judge   *check.Polls
	counted []countedBallot
	prover  *machine
}

// countedBallot is one that a member has acknowledged.
type countedBallot struct {
	terms poll.Terms
	voter int
	yes   bool
}

// enlistPollsters opens a poll in each epoch. Every machine votes in it sooner or later,
// whether it is a voter or not.
func (r *run) enlistPollsters() {
	if !r.oneIn(3) {
		return
	}
	p := &pollster{run: r}
	p.judge = r.checker.NewPolls(func(string) bool { return true }) // the liars' ballots go through cast too
	opened := 0
	r.stepped = append(r.stepped, func(*machine) {
		if opened == r.term() {
			opened++
			r.clock.After(r.upTo(8*r.bound), p.open)
		}
	})
	r.goals = append(r.goals, p.settled)
}

func (p *pollster) open() {
	terms := poll.Terms{Name: fmt.Sprint("poll ", p.clock.Now()), Need: 1 + p.IntN(len(p.lists[p.term()].Members))}
	if p.oneIn(4) {
		terms.Span = p.upTo(p.heal).Truncate(time.Millisecond)
	}
	p.submit(pick(p.dice, p.current()...), polls.Opening(terms), func() {
		for _, m := range p.machines {
			p.clock.After(p.upTo(max(p.heal, 60*(p.bound+p.syncTime))), func() { p.cast(m, terms, !p.oneIn(5)) })
		}
	})
}

func (p *pollster) cast(m *machine, terms poll.Terms, yes bool) {
	if !m.running() || p.finished {
		return
	}
	view, _ := m.Member.Polls()
	if standing, known := view.Get(polls.RefOf(terms)); known {
		ballot, _ := view.Ballot(&standing.Tally, yes) // the log must refuse it too
		p.judge.Cast(terms.Name, strconv.Itoa(m.number), yes)
		p.submit(m, ballot.Sign(keyring.SecretsIn(nil, m.number).Signer), func() {
			if m.honest() {
				p.counted = append(p.counted, countedBallot{terms, m.number, yes})
			}
		})
	}
}

// submit calls tookEffect if the member says so. A user who is refused gives up.
func (p *pollster) submit(m *machine, record []byte, tookEffect func()) {
	if s, err := log.PrepareRecord(log.PollRecord, record); err == nil {
		_ = m.Append(s, func() {
			if s.Err == nil {
				tookEffect()
			}
		})
	}
}

// listOf returns the list of the epoch in which a poll opened.
func (p *pollster) listOf(t *poll.Tally) *epoch.List {
	return p.lists[slices.IndexFunc(p.lists, func(l *epoch.List) bool { return l.ID() == t.Cluster })]
}

func (p *pollster) describe(t *poll.Tally) check.Poll {
	voters := numbersOf(p.listOf(t))
	shown := host.DescribePoll(t.Name, t, func(voter int) int { return voters[voter] })
	for _, number := range voters {
		if !isListed(p.lists[p.term()], number) {
			shown.Gone = append(shown.Gone, strconv.Itoa(number))
		}
	}
	return shown
}

// settled reports whether the last members show the same polls, with every acknowledged
// ballot, and one of them has proved each outcome.
func (p *pollster) settled(late bool) bool {
	return p.allSettled(late) && p.checker.LacksNothing(p.lack(), late)
}

func (p *pollster) lack() string {
	current := p.current()
	if !slices.Contains(current, p.prover) {
		p.prover = pick(p.dice, current...)
	}
	shown := map[*machine]map[string]poll.Tally{}
	for _, m := range current {
		view, _ := m.Member.Polls()
		shown[m] = map[string]poll.Tally{}
		for _, closed := range []bool{false, true} {
			for _, s := range view.List(api.PollQuery{Closed: closed, Limit: api.MaxPollPage}).Polls {
				shown[m][s.Name] = s.Tally
				p.judge.Shown(m.number, p.describe(&s.Tally))
			}
		}
	}
	latest := p.judge.Latest()
	for _, b := range p.counted {
		if !slices.Equal(latest[b.terms.Name].Ballots[strconv.Itoa(b.voter)], []bool{b.yes}) {
			return fmt.Sprintf("the acknowledged ballot %+v is lost", b)
		}
	}
	p.counts.Polls = 0
	for _, name := range slices.Sorted(maps.Keys(latest)) {
		for _, m := range current {
			if t, known := shown[m][name]; !known || !p.describe(&t).Same(latest[name]) {
				return fmt.Sprintf("member %d never shows the poll %+v", m.number, latest[name])
			}
		}
		switch t := shown[p.prover][name]; {
		case t.State == poll.Open && t.Span > 0:
			return fmt.Sprintf("the poll %+v never expires", latest[name])
		case t.State == poll.Open:
		case !p.proved(t):
			return fmt.Sprintf("member %d never proves the poll %+v", p.prover.number, latest[name])
		case p.listOf(&t) != p.lists[p.term()]:
			p.counts.Polls++
		}
	}
	return ""
}

// proved checks the ballots with the keys of their epoch, and the outcome with those of the last.
func (p *pollster) proved(closed poll.Tally) bool {
	voters, _ := keyring.RulesOf(p.listOf(&closed)) // stand-in keys always give rules
	signers, _ := keyring.RulesOf(p.lists[p.term()])
	given, err := p.prover.ProvePoll(closed, voters, signers)
	if err != nil {
		p.judge.Unproved(p.prover.number, closed.Name, err)
	}
	return given
}
