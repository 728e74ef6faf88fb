package change

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/check"
	"github.com/verdict-bft/verdict/internal/sim/host"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

// askers are the users who ask questions, in every epoch and just as each change gets under
// way. In each later epoch, the members' users lean the other way, and so decide the other
// value if the handover lets them.
type askers struct {
	*run
	checker *check.Questions
	topics  []*topic
	byKey   map[vote.Key]*topic
	rules   []*vote.Rules // by term

	greeted, warned int   // the terms that have had their questions
	seats, evidence []int // by machine: its term, and the evidence that it took there
}

// topic is one question.
type topic struct {
	key     vote.Key
	leaning bool
	users   []user // by machine
	// deafFrom is by receiver and sender, in one term. From that round on, the votes between
	// those two take longer than the epoch lasts. It is nil if all arrive.
	deafFrom [][]uint32
}

// user is one machine's user in one question.
type user struct {
	spoke, value bool
	deadline     bool // it leaves its proposal of no to a deadline
	acknowledged bool
}

func (r *run) enlistAskers() {
	a := &askers{
		run: r, checker: check.NewQuestions(r.checker), byKey: map[vote.Key]*topic{},
		seats: make([]int, len(r.plans)), evidence: make([]int, len(r.plans)),
	}
	r.configuring = append(r.configuring, func(m *machine, config *member.Config) {
		if m.honest() {
			config.OnDecide = func(key vote.Key, outcome questions.Outcome) { a.decided(m, key, outcome) }
		}
	})
	r.sending = append(r.sending, a.witness)
	r.losing = append(r.losing, a.holdBack)
	r.stepped = append(r.stepped, a.follow)
	r.started = append(r.started, a.restarted)
	r.goals = append(r.goals, a.answered)
	a.enlistForgers()
}

// rulesOf returns a term's rules, and tells the checker of each epoch up to there.
func (a *askers) rulesOf(m *machine, term int) *vote.Rules {
	for len(a.rules) <= term {
		list := a.lists[0]
		if len(a.rules) > 0 {
			list = m.Member.Epoch().At(len(a.rules)).List
		}
		rules, _ := keyring.RulesOf(list)
		keys := check.Cluster{ID: rules.Cluster, Signed: func(position int, message, signature []byte) bool {
			return rules.Verifier.Verify(sign.Check{Member: position, Message: message, Signature: signature})
		}}
		if rules.Group != nil {
			keys.GroupSigned = func(message, signature []byte) bool { return rules.Group.Verify(1, message, signature) }
		}
		a.rules = append(a.rules, rules)
		a.checker.AddEpoch(numbersOf(list), keys)
	}
	return a.rules[term]
}

func (a *askers) follow(m *machine) {
	if seat := m.Member.Seat().Term; seat > a.seats[m.number] {
		a.seats[m.number], a.evidence[m.number] = seat, len(m.Member.Status().Evidence)
	}
	switch _, changing := m.Member.Candidate(); {
	case a.greeted == a.term():
		a.rulesOf(m, a.greeted)
		a.greeted++
		a.counts.Hidden += uint64(a.checker.Hidden())
		for _, t := range a.topics {
			t.leaning = !t.leaning
			a.raise(t)
		}
		a.addTopics(a.questions)
	case changing && a.warned == m.term:
		a.warned++
		a.addTopics(a.questions / 2)
	}
}

func (a *askers) addTopics(count int) {
	for range count {
		t := &topic{key: vote.UserKey(fmt.Sprint("q", len(a.topics))), leaning: a.oneIn(2), users: make([]user, len(a.plans))}
		a.topics, a.byKey[t.key] = append(a.topics, t), t
		a.counts.Questions++
		a.raise(t)
	}
}

// raise has the current members' users speak who have not yet, and picks the votes that
// will not arrive in this epoch.
func (a *askers) raise(t *topic) {
	if t.deafFrom = nil; a.term() < len(a.steps) && !a.oneIn(4) {
		t.deafFrom = make([][]uint32, len(a.plans))
		usual := pick[uint32](a.dice, 0, 1, 1, 1, 2, 2, 3)
		for to := range t.deafFrom {
			from := pick(a.dice, usual, usual, usual, usual, a.Uint32N(4), never)
			for range a.plans {
				t.deafFrom[to] = append(t.deafFrom[to], pick(a.dice, from, from, from, from, from, a.Uint32N(4)))
			}
		}
	}
	dissent, silence := pick(a.dice, 0, 0.3, 0.5), pick(a.dice, 0, 0, 0.2, 0.7)
	for _, m := range a.machinesOf(a.lists[a.term()]) {
		if u := &t.users[m.number]; !u.spoke && m.role != dead && !a.happens(silence) {
			u.spoke, u.value = true, t.leaning != a.happens(dissent)
			u.deadline = !u.value && a.oneIn(6)
			a.clock.After(a.upTo(a.upTo(12*a.bound)), func() { a.propose(m, t) })
		}
	}
}

const never = 1<<32 - 1

// propose makes a user's call. It is made again once the member has restarted, or has heard
// that it is one.
func (a *askers) propose(m *machine, t *topic) {
	u := &t.users[m.number]
	if u.acknowledged || !m.running() {
		return
	}
	durable := func() {
		if u.acknowledged = true; m.honest() {
			a.checker.Acknowledged(m.number, string(t.key), u.value)
		}
	}
	if m.honest() {
		a.checker.Proposed(m.number, string(t.key), u.value)
	}
	var err error
	if u.deadline {
		err = m.SetDeadlines(durable, api.Deadline{Name: t.key.Name(), At: host.Epoch.Add(m.Now() + a.upTo(60*a.bound))})
	} else {
		err = m.Propose(durable, questions.Proposal{Key: t.key, Value: u.value})
	}
	switch {
	case errors.Is(err, member.ErrNotMember) || errors.Is(err, api.ErrFull):
		if isListed(a.lists[a.term()], m.number) {
			a.clock.After(4*a.bound+max(0, a.clock.Now()-a.heal)/16, func() { a.propose(m, t) })
		}
	case err != nil && !errors.Is(err, api.ErrClosed) && m.honest():
		a.run.checker.Failed(m.number, err)
	}
}

func (a *askers) restarted(m *machine) {
	if m.honest() && len(m.Member.Status().Evidence) < a.evidence[m.number] {
		a.checker.LostEvidence(m.number)
	}
	for _, t := range a.topics {
		switch u := t.users[m.number]; {
		case u.spoke && !u.acknowledged:
			a.clock.After(a.upTo(4*a.bound), func() { a.propose(m, t) })
		case u.acknowledged && !u.deadline && m.honest():
			if _, err := m.Member.Outcome(t.key); errors.Is(err, api.ErrUnknown) {
				a.run.checker.Forgot(m.number, string(t.key))
			}
		}
	}
}

// witness shows the checker an honest sender's votes, in whatever part they travel.
func (a *askers) witness(from *machine, _ int, m member.Message) {
	if m.Votes == nil || !from.honest() || !from.Up() {
		return
	}
	term := int(m.Term)
	a.rulesOf(from, term)
	self := from.Member.Epoch().At(term).Self
	eachQuestionVote(m, func(b *vote.Batch, i int) {
		if v := b.Vote(i); b.Signer == self {
			a.checker.Voted(term, from.number, string(v.Key), v.Round, v.Value)
		}
	})
}

func eachQuestionVote(m member.Message, visit func(b *vote.Batch, index int)) {
	for _, batches := range m.Votes.Votes() {
		for _, b := range batches {
			for i := range b.Len() {
				if b.Vote(i).Key.Namespace() == vote.UserNamespace {
					visit(b, i)
				}
			}
		}
	}
}

// holdBack cuts out of a message the votes that arrive only after their epoch, and so never count.
func (a *askers) holdBack(from *machine, to int, m member.Message) (member.Message, bool) {
	if m.Votes == nil || to >= len(a.plans) {
		return m, true
	}
	return withVotes(m, func(v vote.Ballot, certificate bool) bool {
		t := a.byKey[v.Key]
		if t == nil || t.deafFrom == nil {
			return true
		}
		deafFrom := t.deafFrom[to][from.number]
		return deafFrom == never || v.Round < deafFrom && !certificate
	}), true
}

// withVotes returns a message that has only some of the votes.
func withVotes(m member.Message, keep func(v vote.Ballot, certificate bool) bool) member.Message {
	cut := func(batches []*vote.Batch, certificate bool) (kept []*vote.Batch) {
		for _, b := range batches {
			var indexes []int
			for i := range b.Len() {
				if keep(b.Vote(i).Ballot, certificate) {
					indexes = append(indexes, i)
				}
			}
			if len(indexes) > 0 {
				kept = append(kept, b.Excerpt(indexes...))
			}
		}
		return kept
	}
	votes := *m.Votes
	votes.Certificates, votes.Relayed, votes.Own = cut(votes.Certificates, true), cut(votes.Relayed, false), cut(votes.Own, false)
	m.Votes = &votes
	return m
}

func (a *askers) decided(m *machine, key vote.Key, outcome questions.Outcome) {
	if key.Namespace() != vote.UserNamespace {
		return
	}
	a.tell("member %d decides %s for %q, by round %d of term %d", m.number, vote.Word(outcome.Value), key.Name(), outcome.Round, outcome.Term)
	a.checker.Decided(m.number, string(key), outcome.Value)
	a.clock.After(0, func() { a.checkCertificate(m, key) })
}

func (a *askers) checkCertificate(m *machine, key vote.Key) {
	if !m.running() {
		return
	}
	outcome, err := m.Member.Outcome(key)
	if err != nil {
		return // a crash has come in between
	}
	certificate, err := m.Member.Certificate(key)
	if err != nil {
		a.run.checker.Failed(m.number, err)
		return
	}
	a.rulesOf(m, int(outcome.Term))
	a.checker.Certified(m.number, int(outcome.Term), string(key), outcome.Round, outcome.Value, certificate)
}

// answered reports whether each user of the last members has been answered, and each of
// those members has every decision that is owed.
func (a *askers) answered(late bool) bool {
	if a.greeted <= a.term() {
		return false
	}
	owed := a.checker.Owed()
	for _, m := range a.current() {
		if !m.running() {
			return false
		}
		if i := slices.IndexFunc(a.topics, func(t *topic) bool { u := t.users[m.number]; return u.spoke && !u.acknowledged }); i >= 0 {
			if late {
				a.run.checker.Unfinished("member %d never acknowledges its proposal for %q", m.number, a.topics[i].key.Name())
			}
			return false
		}
		for _, key := range owed {
			if _, err := m.Member.Outcome(vote.Key(key)); err != nil {
				if late {
					a.run.checker.Unfinished("member %d never decides %q: %+v", m.number, key[1:], m.Member.Question(time.Duration(0), key[1:]))
				}
				return false
			}
		}
	}
	return true
}
