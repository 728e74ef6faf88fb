package polls

import (
	"slices"

	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Members are those of one epoch. A poll's voters are the members of the epoch in which
// it opened, and each may vote for as long as its key is that of a member (rule 5).
type Members struct {
	Rules *vote.Rules
	Keys  []string // by position
}

// votersOf returns the keys of a poll's voters.
func (m Members) votersOf(rows Rows, t *poll.Tally) []string {
	if t.Cluster == m.Rules.Cluster {
		return m.Keys
	}
	return readVoters(rows, t.Cluster)
}

// waiting returns the voters that have cast no ballot and are still members.
func (m Members) waiting(rows Rows, t *poll.Tally) (voters []int) {
	for voter, key := range m.votersOf(rows, t) {
		stays := t.Cluster == m.Rules.Cluster || slices.Contains(m.Keys, key)
		if _, cast := t.Find(voter); stays && !cast {
			voters = append(voters, voter)
		}
	}
	return voters
}

// outcome returns the state of a poll that was open until now (rule 4).
func (m Members) outcome(rows Rows, t *poll.Tally, now int64) poll.State {
	switch yeses := t.Yeses(); {
	case hasEnded(t, now):
		return poll.Expired
	case yeses >= t.Need:
		return poll.Approved
	case yeses+len(m.waiting(rows, t)) < t.Need:
		return poll.Rejected
	}
	return poll.Open
}

func hasEnded(t *poll.Tally, now int64) bool {
	end, has := t.End()
	return has && now >= end
}
