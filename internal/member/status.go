package member

import (
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Status fills in what the member knows of itself. The host adds the names of the
// cluster and of its members, and the state of the links.
func (m *Member) Status() api.Status {
	latest := m.Epoch()
	rules := latest.Rules
	status := api.Status{
		Member:    latest.Self,
		Members:   rules.Members,
		Quorum:    rules.Quorum(),
		NoQuorum:  !m.live() || !m.engine.Ready(),
		Pending:   m.engine.Pending(),
		Deadlines: m.deadlines.Len(),
		Log:       m.LogStatus(),
		Peers:     []api.Peer{},
		Evidence:  []api.Evidence{},
	}
	status.Decided, _ = m.FeedLength()
	decisions, hasDecisions := m.engine.Lag()
	entries := m.LogLag()
	status.Behind = api.Lag{Decisions: decisions, Entries: entries.Entries, Heights: entries.Heights}
	status.CatchingUp = !status.NoQuorum && (!hasDecisions || !entries.CaughtUp)
	for peer := range rules.Members {
		if peer != latest.Self {
			status.Peers = append(status.Peers, api.Peer{Member: peer, BadShare: m.live() && m.engine.BadShare(peer)})
		}
	}
	if m.live() {
		m.log.machine.DescribeSwitch(&status)
		m.describeQuota(&status)
	}
	m.describeApp(&status)
	status.Evidence = m.appendEvidence(status.Evidence)
	return status
}

// OpenQuestions returns a page of the users' undecided questions, and the cursor of
// the next page if there is one.
func (m *Member) OpenQuestions(now time.Duration, query api.QuestionQuery) (page []api.Question, next string, err error) {
	page, next, err = m.engine.List(now, query)
	for i := range page {
		page[i].Deadline = m.deadlines.At(page[i].Name)
	}
	return page, next, err
}

// Question returns what is known of one undecided name.
func (m *Member) Question(now time.Duration, name string) api.Question {
	question, _ := m.engine.Question(now, vote.UserKey(name))
	question.Name, question.Deadline = name, m.deadlines.At(name)
	return question
}

// Stats counts what the member has done since it started.
func (m *Member) Stats() api.Stats {
	stats := m.engine.Stats()
	stats.Syncs, stats.Disputes = m.votes.syncs.Clone(), m.log.machine.Disputes()
	return stats
}
