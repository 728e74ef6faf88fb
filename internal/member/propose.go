package member

import (
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/deadline"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// Ticket names the syncs that a user's call must wait for.
type Ticket struct{ votes, decisions, deadlines, log uint64 }

// Durable reports whether the call that gave a ticket may be acknowledged.
func (m *Member) Durable(t Ticket) bool {
	return t.votes <= m.engine.Durable() && t.decisions <= m.decisions.durable &&
		t.deadlines <= m.deadlines.Durable() && t.log <= m.log.released
}

// Propose takes all the proposals or none. It fails with api.ErrConflict,
// api.ErrFull, api.ErrClosed or ErrNotMember.
func (m *Member) Propose(now time.Duration, proposals []questions.Proposal) (Ticket, error) {
	if !m.enter(now) {
		return Ticket{}, api.ErrClosed
	}
	defer m.leave()
	return m.propose(proposals)
}

func (m *Member) propose(proposals []questions.Proposal) (Ticket, error) {
	if m.Epoch().Self < 0 {
		return Ticket{}, ErrNotMember
	}
	needs, err := m.engine.Propose(m.now, proposals)
	if err != nil {
		return Ticket{}, err
	}
	ticket := Ticket{votes: needs.Flush}
	if needs.Archive { // some of the names are known only by their decisions
		ticket.decisions = m.decisions.demandSync()
	}
	return ticket, nil
}

func (m *Member) openDeadlines() (err error) {
	if m.deadlines, err = deadline.Open(m.config.FS, m.config.Folders.Deadlines, m.config.Limits.Deadlines); err != nil {
		return err
	}
	m.closers = append(m.closers, m.deadlines.Close)
	return nil
}

// SetDeadlines takes all the deadlines or none.
func (m *Member) SetDeadlines(now time.Duration, deadlines []api.Deadline) (Ticket, error) {
	if !m.enter(now) {
		return Ticket{}, api.ErrClosed
	}
	if m.Epoch().Self < 0 {
		return Ticket{}, ErrNotMember
	}
	flush, err := m.deadlines.Set(deadlines)
	if err != nil {
		return Ticket{}, err
	}
	ticket := Ticket{deadlines: flush}
	for _, d := range deadlines {
		if _, err := m.engine.Outcome(vote.UserKey(d.Name)); err == nil {
			// The decision stands in for the deadline, so it must be as durable.
			m.deadlines.Cancel(d.Name)
			ticket.decisions = m.decisions.demandSync()
		}
	}
	return ticket, nil
}

func (m *Member) beginDeadlineWrite() *Job {
	write := m.deadlines.Flush()
	return diskJob("saving deadlines", write, func() {
		m.deadlines.Synced()
		m.config.OnDurable()
	})
}

// fireDeadlines proposes no for the overdue names that have no proposal yet.
func (m *Member) fireDeadlines() {
	if m.deadlines.NextWake() > m.now {
		return
	}
	m.deadlines.Fire(m.now, m.config.WallClock(), func(names []string) bool {
		proposals := make([]questions.Proposal, len(names))
		for i, name := range names {
			proposals[i] = questions.Proposal{Key: vote.UserKey(name), Value: false, Fallback: true}
		}
		ticket, err := m.propose(proposals)
		if err == nil {
			m.overdue = &ticket
		}
		return err == nil
	})
}

// forgetFired drops the deadlines that have passed, once their proposals are durable.
func (m *Member) forgetFired() {
	if m.overdue != nil && m.Durable(*m.overdue) {
		m.overdue = nil
		m.deadlines.Fired()
	}
}
