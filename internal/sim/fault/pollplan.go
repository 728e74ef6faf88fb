package fault

import (
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/types"
)

// pollPlan is one poll, and what honest members' users do about it.
type pollPlan struct {
	asked api.PollTerms
	terms poll.Terms // what that must come to
	calls []pollCall
}

// pollCall opens a poll, or casts a ballot once the member knows the poll.
type pollCall struct {
	member    int
	at        time.Duration
	vote, yes bool
}

// addPolls gives polls to a share of the runs that use the log's new rules throughout.
func (s *scenario) addPolls(seed uint64) {
	d := newDice(seed ^ 0x706f6c6c73) // a stream of its own
	if s.kind == FullLoad || !s.settings.NewLogRules || len(s.appends) == 0 || s.members > 7 || !d.oneIn(4) {
		return
	}
	for range 1 + d.weighted(3, 1) {
		span := s.heal + 10*s.bound
		need := pick(d, types.NeedMajority, types.NeedMajority, types.NeedAll, 1+d.IntN(s.members))
		p := s.newPoll(need, pick(d, 0, 0, d.upTo(2*span).Truncate(time.Millisecond)))
		start, lean := d.early(span), pick(d, 0.5, 0.9, 1)
		for range 1 + d.IntN(2) {
			p.calls = append(p.calls, pollCall{member: pick(d, s.honest()...), at: start + d.early(s.bound)})
		}
		for _, member := range s.honest() {
			for range d.weighted(1, 6, 1) { // a second call may contradict the first
				p.calls = append(p.calls, pollCall{member, start + d.early(span), true, d.happens(lean)})
			}
		}
	}
}

// newPoll adds a poll that nobody opens yet. All polls of a run have the same name.
func (s *scenario) newPoll(need int, span time.Duration) *pollPlan {
	p := &pollPlan{asked: api.PollTerms{Name: "poll", About: fmt.Sprint("number ", len(s.polls)), Need: need, For: span}}
	switch need {
	case types.NeedMajority:
		for need = 1; 2*need <= s.members; {
			need++
		}
	case types.NeedAll:
		need = s.members
	}
	p.terms = poll.Terms{Name: p.asked.Name, About: p.asked.About, Need: need, Span: span}
	s.polls = append(s.polls, p)
	return p
}
