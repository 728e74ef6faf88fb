package api

import (
	"time"

	"github.com/verdict-bft/verdict/types"
)

// DefaultPage is how many items a page holds, unless its query says.
const DefaultPage = 1000

// These are defined in a public package, so that go doc shows their fields.
type (
	OpenQuestion  = types.OpenQuestion
	QuestionQuery = types.QuestionQuery
	QuestionPage  = types.QuestionPage
)

// MemberNames returns every member's name by its number.
func MemberNames(s Status) map[int]string {
	names := map[int]string{s.Member: s.Name}
	for _, peer := range s.Peers {
		names[peer.Member] = peer.Name
	}
	return names
}

// DescribeQuestions puts the members' names in place of their numbers.
func DescribeQuestions(s Status, now time.Time, questions ...Question) []OpenQuestion {
	names := MemberNames(s)
	named := func(members []int) []string {
		list := make([]string, len(members))
		for i, member := range members {
			list[i] = names[member]
		}
		return list
	}
	// A value needs one proposal more than there may be faulty members.
	enough := s.Members - s.Quorum + 1
	described := make([]OpenQuestion, len(questions))
	for i, q := range questions {
		d := &described[i]
		*d = OpenQuestion{
			Name: q.Name, Yes: named(q.Yes), No: named(q.No), Lacking: named(q.Lacking),
			Round: q.Round, Deadline: q.Deadline.UTC(), Backlog: q.Backlog, Parked: q.Parked,
		}
		if q.Round == 0 {
			d.Needed = max(0, enough-max(len(q.Yes), len(q.No)))
		}
		if !q.Parked {
			d.Since = now.Add(-q.Age).UTC().Truncate(time.Millisecond)
		}
	}
	return described
}
