package fault

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/polls"
	"github.com/verdict-bft/verdict/internal/sim/check"
	"github.com/verdict-bft/verdict/internal/sim/host"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

// polling is the state of a run's polls. Members are named by their positions.
type polling struct {
	checker    *check.Polls
	unanswered int
	spoiled    [][]byte       // the liars' ballots whose signatures they break
	provers    map[string]int // the member that must prove each poll, by its title
}

func (r *run) schedulePolls(ring *keyring.Ring) {
	if len(r.polls) == 0 {
		return
	}
	r.polling.provers = map[string]int{}
	r.polling.checker = r.Checker.NewPolls(func(key string) bool {
		return slices.ContainsFunc(r.Honest, func(i int) bool { return strconv.Itoa(i) == key })
	})
	for _, p := range r.polls {
		for _, call := range p.calls {
			r.polling.unanswered++
			r.Clock.At(call.at, func() { r.callPoll(p, call, ring.Secrets[call.member].Signer) })
		}
		for _, puppets := range r.puppets[:r.members] {
			for _, puppet := range puppets {
				r.Clock.At(r.upTo(p.calls[0].at), func() { puppet.meddle(p) })
				r.Clock.At(pick(r.dice, p.calls...).at+r.upTo(10*r.bound), func() { puppet.meddle(p) })
			}
		}
	}
}

func (p *puppet) meddle(plan *pollPlan) {
	records, spoiled := p.PollRecords(plan.terms)
	p.run.polling.spoiled = append(p.run.polling.spoiled, spoiled...)
	for _, record := range records {
		if s, err := log.PrepareRecord(log.PollRecord, record); err == nil {
			_ = p.host.Append(s, func() {}) // a liar may fail as it likes
		}
	}
}

// callPoll repeats a user's call until it has an answer. It leaves every check of a ballot
// to the log, as happens when the ballot races the record that rules it out.
func (r *run) callPoll(p *pollPlan, call pollCall, signer sign.Signer) {
	h, key := r.Hosts[call.member], strconv.Itoa(call.member)
	again := func() { r.Clock.After(retryWait, func() { r.callPoll(p, call, signer) }) }
	if !h.Up() {
		again()
		return
	}
	view, _ := h.Member.Polls()
	var record []byte
	switch standing, known := view.Get(polls.RefOf(p.terms)); {
	case !call.vote:
		terms, _ := view.Terms(p.asked) // if these are wrong, the planned poll never opens
		record = polls.Opening(terms)
	case !known:
		again()
		return
	default:
		ballot, _ := view.Ballot(&standing.Tally, call.yes)
		record = ballot.Sign(signer)
		r.polling.checker.Cast(pollTitle(p.terms), key, call.yes)
	}
	s, err := log.PrepareRecord(log.PollRecord, record)
	answered, process := false, h.Member
	if err == nil {
		err = h.Append(s, func() {
			if answered = true; errors.Is(s.Err, api.ErrTrimmed) {
				again()
			} else {
				r.pollAnswered(p, call, s.Err)
			}
		})
	}
	var await func()
	await = func() {
		if !answered && h.Member != process {
			again()
		} else if !answered {
			r.Clock.After(2*r.bound, await)
		}
	}
	if errors.Is(err, api.ErrFull) {
		again()
	} else if await(); err != nil {
		r.Checker.Failed(call.member, err)
	}
}

func (r *run) pollAnswered(p *pollPlan, call pollCall, refusal error) {
	r.polling.unanswered--
	took := refusal == nil || errors.Is(refusal, polls.ErrRepeated)
	shown, known := r.showPolls(call.member)[pollTitle(p.terms)]
	switch {
	case !known || !took && !call.vote:
		r.Checker.Failed(call.member, fmt.Errorf("it has not opened the poll %s: %w", pollTitle(p.terms), refusal))
	case call.vote:
		r.polling.checker.Answered(call.member, checkedPoll(&shown.Tally), strconv.Itoa(call.member), call.yes, took)
	}
}

// showPolls has the checker judge all the polls that a member lists.
func (r *run) showPolls(member int) map[string]polls.Standing {
	view, failure := r.Hosts[member].Member.Polls()
	shown := map[string]polls.Standing{}
	for _, closed := range []bool{false, true} {
		for _, p := range view.List(api.PollQuery{Closed: closed, Limit: api.MaxPollPage}).Polls {
			shown[pollTitle(p.Terms)] = p
			r.polling.checker.Shown(member, checkedPoll(&p.Tally))
		}
	}
	if err := failure(); err != nil {
		r.Checker.Failed(member, err)
	}
	return shown
}

func pollTitle(terms poll.Terms) string { return fmt.Sprintf("%+v", terms) }

func checkedPoll(t *poll.Tally) check.Poll {
	return host.DescribePoll(pollTitle(t.Terms), t, func(voter int) int { return voter })
}

// pollsSettled reports whether every user has an answer, every poll with an end has
// closed, all members show the same tallies, and each outcome has been proved.
func (r *run) pollsSettled(late bool) bool {
	return len(r.polls) == 0 || r.Checker.LacksNothing(r.pollsLack(), late)
}

func (r *run) pollsLack() string {
	if r.polling.unanswered > 0 {
		return fmt.Sprintf("%d calls about polls are never answered", r.polling.unanswered)
	}
	var shown [MaxMembers]map[string]polls.Standing
	for _, i := range r.Honest {
		shown[i] = r.showPolls(i)
	}
	latest := r.polling.checker.Latest()
	r.counts.PollsApproved, r.counts.PollsRejected, r.counts.PollsExpired = 0, 0, 0
	for _, title := range slices.Sorted(maps.Keys(latest)) {
		for _, i := range r.Honest {
			if p, known := shown[i][title]; !known || !checkedPoll(&p.Tally).Same(latest[title]) {
				return fmt.Sprintf("member %d never shows the poll %+v", i, latest[title])
			}
		}
		p := shown[r.Honest[0]][title]
		if p.State == poll.Open && p.Span > 0 {
			return fmt.Sprintf("the poll %s never expires", title)
		}
		if p.State != poll.Open && !r.pollProved(title, p.Tally) {
			return fmt.Sprintf("member %d never proves the poll %s", r.polling.provers[title], title)
		}
	}
	return ""
}

func (r *run) pollProved(title string, closed poll.Tally) bool {
	prover, chosen := r.polling.provers[title]
	if !chosen {
		prover = pick(r.dice, r.Honest...)
		r.polling.provers[title] = prover
	}
	given, err := r.Hosts[prover].ProvePoll(closed, r.audit.rules, r.audit.rules)
	if !given {
		return false
	}
	if err != nil {
		r.polling.checker.Unproved(prover, title, err)
	}
	c := &r.counts
	*map[poll.State]*uint64{poll.Approved: &c.PollsApproved, poll.Rejected: &c.PollsRejected, poll.Expired: &c.PollsExpired}[closed.State]++
	return true
}
