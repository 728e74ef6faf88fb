package fault

import (
	"errors"
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// question is some instances, and what the honest members' users make of them.
type question struct {
	keys   []vote.Key
	offers []offer
}

// offer is one call, for all the instances of a question.
type offer struct {
	member int
	value  bool
	at     time.Duration
	// firm users keep their answer. The others change it when a crash leaves them
	// without a reply, which a member must refuse if it has signed the first.
	firm bool
	// byDeadline has the member itself propose no, a little later.
	byDeadline bool
}

func (s *scenario) newQuestions(count int) (q question) {
	for range count {
		q.keys = append(q.keys, vote.UserKey(fmt.Sprint("q", s.names)))
		s.names++
	}
	return q
}

// addQuestion mostly has t+1 firm users agree, which obliges the cluster to decide.
func (s *scenario) addQuestion(d dice) {
	start, spread := pick(d, 0, 0, d.early(s.heal+s.bound)), pick(d, 0, s.bound, 4*s.bound)
	if d.oneIn(12) || s.settings.MaxPending < 10 && d.oneIn(2) {
		s.addOffers(d, s.newQuestions(1), start, spread, s.tolerated(), pick(d, 0.5, 1))
	} else {
		s.addBacked(d, s.newQuestions(1), start, spread)
	}
}

func (s *scenario) addBacked(d dice, q question, start, spread time.Duration) {
	s.addOffers(d, q, start, spread, s.tolerated()+1, pick(d, 0, 0, 0.3, 1))
}

// addOffers has some firm backers agree. Of the other members, some get no proposal.
func (s *scenario) addOffers(d dice, q question, start, spread time.Duration, backers int, abstention float64) {
	honest, common, dissent := s.honest(), d.oneIn(2), pick(d, 0, 0.5, 1, 1)
	for rank, i := range d.Perm(len(honest)) {
		o := offer{member: honest[i], value: common, at: start + d.upTo(spread), firm: rank < backers}
		if !o.firm && d.happens(dissent) {
			o.value = !common
		}
		o.byDeadline = o.firm && !o.value && (s.limits.Deadlines == 0 || len(q.keys) <= s.limits.Deadlines) && d.oneIn(6)
		if o.firm || !d.happens(abstention) {
			q.offers = append(q.offers, o)
		}
	}
	s.questions = append(s.questions, q)
}

// user repeats an offer until it is acknowledged.
type user struct {
	offer
	keys []vote.Key
	done bool
	// refused is set if the member has answered that it has proposed the other value.
	refused bool
}

// retryWait is long enough that a full member can have parked something soon after.
const retryWait = 16 * delay

func (r *run) scheduleUsers() {
	for _, q := range r.questions {
		for _, o := range q.offers {
			u := &user{offer: o, keys: q.keys}
			r.users = append(r.users, u)
			r.Clock.At(o.at, func() { r.offer(u) })
		}
	}
}

func (r *run) offer(u *user) {
	if u.done || !r.Hosts[u.member].Up() {
		return // it comes back when the member does
	}
	var err error
	if acknowledged := func() { u.done = true }; u.byDeadline {
		r.counts.Deadlines += uint64(len(u.keys))
		err = r.SetDeadlines(u.member, u.keys, r.upTo(4*r.bound), acknowledged)
	} else {
		err = r.Propose(u.member, u.keys, u.value, acknowledged)
	}
	switch {
	case errors.Is(err, api.ErrFull):
		r.Clock.After(retryWait, func() { r.offer(u) })
	case errors.Is(err, api.ErrConflict) && !u.firm:
		u.done, u.refused = true, true
	case err != nil:
		r.Checker.Failed(u.member, err)
	}
}

// recallUsers checks that a restarted member knows the names that it has
// acknowledged, and has its other users try again.
func (r *run) recallUsers(member int) {
	for _, u := range r.users {
		switch {
		case u.member != member || u.at > r.Clock.Now():
		case !u.done:
			u.value = u.value == u.firm
			r.offer(u)
		case !u.refused && !u.byDeadline:
			for _, key := range u.keys {
				if _, err := r.Hosts[member].Member.Outcome(key); errors.Is(err, api.ErrUnknown) {
					r.Checker.Forgot(member, string(key))
				}
			}
		}
	}
}
