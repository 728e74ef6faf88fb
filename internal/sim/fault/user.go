package fault

import (
	"errors"
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// question is one instance, and what the honest members' users make of it.
type question struct {
	key    vote.Key
	offers []offer
}

type offer struct {
	member int
	value  bool
	at     time.Duration
	// firm users keep their answer. The others change it when a crash leaves them
	// without a reply, which a member must refuse if it has signed the first.
	firm bool
}

func (s *scenario) newQuestion() question {
	return question{key: vote.UserKey(fmt.Sprint("q", len(s.questions)))}
}

// addQuestion mostly has t+1 firm users agree, which obliges the cluster to decide.
// Of the other members, some get no proposal.
func (s *scenario) addQuestion(d dice, tolerated int) {
	q, honest := s.newQuestion(), s.honest()
	start, spread := pick(d, 0, 0, d.early(s.heal+s.bound)), pick(d, 0, s.bound, 4*s.bound)
	common, dissent, abstention := d.oneIn(2), pick(d, 0, 0.5, 1, 1), pick(d, 0, 0, 0.3, 1)
	backers := tolerated + 1
	if d.oneIn(12) || s.maxPending < 10 && d.oneIn(2) {
		backers, abstention = tolerated, pick(d, 0.5, 1)
	}
	for rank, i := range d.Perm(len(honest)) {
		o := offer{member: honest[i], value: common, at: start + d.upTo(spread), firm: rank < backers}
		if !o.firm && d.happens(dissent) {
			o.value = !common
		}
		if o.firm || !d.happens(abstention) {
			q.offers = append(q.offers, o)
		}
	}
	s.questions = append(s.questions, q)
}

// user repeats an offer until it is acknowledged.
type user struct {
	offer
	key  vote.Key
	done bool
}

// retryWait is long enough that a full member can have parked something soon after.
const retryWait = 16 * delay

func (r *run) scheduleUsers() {
	for _, q := range r.questions {
		for _, o := range q.offers {
			u := &user{offer: o, key: q.key}
			r.users = append(r.users, u)
			r.Clock.At(o.at, func() { r.offer(u) })
		}
	}
}

func (r *run) offer(u *user) {
	if u.done || !r.Members[u.member].Up() {
		return // it comes back when the member does
	}
	switch err := r.Propose(u.member, u.key, u.value, func() { u.done = true }); {
	case errors.Is(err, api.ErrFull):
		r.Clock.After(retryWait, func() { r.offer(u) })
	case errors.Is(err, api.ErrConflict) && !u.firm:
		u.done = true
	case err != nil:
		r.Checker.Failed(u.member, err)
	}
}

// recallUsers has a restarted member's users try again.
func (r *run) recallUsers(member int) {
	for _, u := range r.users {
		if u.member == member && !u.done && u.at <= r.Clock.Now() {
			u.value = u.value == u.firm
			r.offer(u)
		}
	}
}
