package polls

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/internal/test/epochtest"
)

// memoryTable is the agreed table without its disk. It counts how often it is read.
type memoryTable struct {
	rows  map[string][]byte
	reads int
}

func (m *memoryTable) Get(key string) ([]byte, bool) {
	m.reads++
	value, found := m.rows[key]
	return value, found
}

func (m *memoryTable) Put(key string, value []byte) { m.rows[key] = value }

// station applies records to one counter, as a log would. Members are named by the
// numbers of their keys, which last across a change.
type station struct {
	t testing.TB
	*Counter
	height
	stored  *memoryTable
	numbers []int
}

func newStation(t testing.TB, numbers ...int) *station {
	s := &station{t: t, Counter: &Counter{}, stored: &memoryTable{rows: map[string][]byte{}}}
	s.table, s.now = s.stored, 1_000_000
	s.seat(numbers)
	return s
}

func (s *station) seat(numbers []int) {
	members := epochtest.First(numbers...)
	rules, err := members.Rules()
	s.must(err)
	_, keys := members.NamesAndKeys()
	s.Members, s.numbers = Members{rules, keys}, numbers
}

func (s *station) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *station) restart() { s.must(s.Load(s.Save())) }

func (s *station) change(numbers ...int) {
	s.seat(numbers)
	s.restart()
	s.changeMembers(s.height)
}

func (s *station) record(member int, body []byte) error {
	return s.apply(s.height, slices.Index(s.numbers, member), body)
}

func (s *station) view() View { return s.View(s.stored, s.Members, s.Keys[0]) }

func (s *station) standing(terms poll.Terms) Standing {
	p, _ := s.view().Get(RefOf(terms))
	return p
}

// unsigned stands in for a key where only the counter, which checks no signature, reads the ballot.
type unsigned struct{ sign.Signer }

func (unsigned) Sign([]byte) []byte { return []byte{1} }

func (s *station) ballot(terms poll.Terms, yes bool) Ballot {
	return Ballot{Name: terms.Name, Terms: terms.Digest(), Cluster: s.standing(terms).Cluster, Yes: yes}
}

func (s *station) vote(member int, terms poll.Terms, yes bool) error {
	return s.record(member, s.ballot(terms, yes).Sign(unsigned{}))
}

func (s *station) requireState(terms poll.Terms, want poll.State) {
	s.t.Helper()
	if got := s.standing(terms); got.State != want {
		s.t.Fatalf("the poll is %s, and should be %s: %+v", got.State.Public(), want.Public(), got)
	}
}

func (s *station) requireRefusal(err, kind error, what string) {
	s.t.Helper()
	if !errors.Is(err, kind) {
		s.t.Fatalf("%s is not refused: %v", what, err)
	}
}

// One honest member says yes and four say no. Two liars may each send either ballot, as
// often as they like. The test tries every ballot in every tally that can arise.
func TestThreeYesesNeverApproveAMajorityOfSeven(t *testing.T) {
	s := newStation(t, 0, 1, 2, 3, 4, 5, 6)
	terms, err := s.view().Terms(api.PollTerms{Name: "release"})
	s.must(err)
	s.must(s.record(0, Opening(terms)))
	answers := [][]bool{{true}, {false}, {false}, {false}, {false}, {true, false}, {true, false}}
	seen, most := map[poll.Digest]bool{}, 0
	var explore func()
	explore = func() {
		p := s.standing(terms)
		if most = max(most, p.Yeses()); p.State == poll.Approved {
			t.Fatalf("three members have approved the poll: %+v", p)
		} else if seen[p.Outcome()] {
			return
		}
		seen[p.Outcome()] = true
		rows, state := maps.Clone(s.stored.rows), s.Save()
		for member, values := range answers {
			for _, yes := range values {
				_ = s.vote(member, terms, yes) // many are refused
				explore()
				s.stored.rows = maps.Clone(rows)
				s.must(s.Load(state))
			}
		}
	}
	if explore(); most != 3 {
		t.Errorf("the most yeses in %d tallies were %d", len(seen), most)
	}
}

func TestAnOutcomeNeverChanges(t *testing.T) {
	s, terms := newStation(t, 0, 1, 2, 3), poll.Terms{Name: "merger", Need: 4}
	s.must(s.record(0, Opening(terms)))
	s.must(s.vote(0, terms, true))
	s.requireRefusal(s.vote(0, terms, false), api.ErrConflict, "a changed ballot")
	s.requireState(terms, poll.Open)
	s.must(s.vote(1, terms, false))
	s.requireState(terms, poll.Rejected)
	s.requireRefusal(s.vote(2, terms, true), api.ErrConflict, "a late ballot")
	s.requireRefusal(s.record(2, Opening(terms)), ErrRepeated, "a second opening")
	if p := s.standing(terms); len(p.Ballots) != 2 || p.State != poll.Rejected {
		t.Errorf("the closed poll has become %+v", p)
	}
}

func TestAPollExpiresAtItsEnd(t *testing.T) {
	s, terms := newStation(t, 0, 1, 2, 3), poll.Terms{Name: "lunch", Need: 2, Span: time.Second}
	s.must(s.record(0, Opening(terms)))
	s.restart()
	s.now = s.Due().UnixMilli() - 1
	s.must(s.vote(0, terms, true))
	s.expire(s.height)
	s.requireState(terms, poll.Open)
	s.now++
	s.requireRefusal(s.vote(1, terms, true), api.ErrConflict, "a ballot at the end")
	s.expire(s.height)
	if s.requireState(terms, poll.Expired); !s.Due().IsZero() {
		t.Errorf("the log is still to be woken at %v", s.Due())
	}
}

// Each poll that closes gives its place to the last, which may be about to close too.
func TestPollsThatEndTogetherLeaveTheOthersOpen(t *testing.T) {
	s, random := newStation(t, 0, 1, 2, 3), rand.New(rand.NewPCG(1, 1))
	start, spans := s.now, map[string]time.Duration{}
	for i := range 200 {
		terms := poll.Terms{Name: fmt.Sprint(i), Need: 2, Span: time.Duration(1+random.IntN(4)) * time.Second}
		spans[terms.Name] = terms.Span
		s.must(s.record(i%4, Opening(terms)))
	}
	for passed := time.Second; passed <= 4*time.Second; passed += time.Second {
		if s.now = start + passed.Milliseconds(); s.Due().UnixMilli() != s.now {
			t.Fatalf("after %v, the next end is at %v", passed, s.Due())
		}
		s.expire(s.height)
		maps.DeleteFunc(spans, func(_ string, span time.Duration) bool { return span <= passed })
		open := map[string]time.Duration{}
		for _, p := range s.view().List(api.PollQuery{Limit: 200}).Polls {
			open[p.Name] = p.Span
		}
		if !maps.Equal(open, spans) {
			t.Fatalf("after %v, the open polls are %v, and should be %v", passed, open, spans)
		}
	}
}

func TestABallotIsForExactTermsAndBearsItsAuthorsSignature(t *testing.T) {
	s, terms := newStation(t, 0, 1, 2, 3), poll.Terms{Name: "pay", Need: 3}
	s.must(s.record(0, Opening(terms)))
	otherTerms, otherCluster := s.ballot(terms, true), s.ballot(terms, true)
	otherTerms.Terms[len(otherTerms.Terms)-1]++ // the ID stays the same
	otherCluster.Cluster[0]++
	s.requireRefusal(s.record(1, otherTerms.Sign(unsigned{})), api.ErrConflict, "a ballot for other terms")
	s.requireRefusal(s.record(1, otherCluster.Sign(unsigned{})), api.ErrConflict, "a ballot for another cluster")

	signed := s.ballot(terms, true).Sign(epochtest.Key(1))
	if s.must(checkRecord(s.Rules, 1, signed)); checkRecord(s.Rules, 2, signed) == nil {
		t.Error("a member may send another's ballot")
	}
}

func TestAMemberOpensOnlySoManyPolls(t *testing.T) {
	s := newStation(t, 0, 1, 2, 3)
	numbered := func(i int) poll.Terms { return poll.Terms{Name: fmt.Sprint(i), Need: 1} }
	for i := range Allowance {
		s.must(s.record(0, Opening(numbered(i))))
	}
	next := Opening(numbered(Allowance))
	s.must(s.vote(1, numbered(0), true))
	s.restart()
	s.requireRefusal(s.record(0, next), api.ErrFull, "a poll beyond the allowance")
	s.must(s.record(1, Opening(numbered(-1))))
	s.now += AllowanceSpan.Milliseconds()
	s.must(s.record(0, next))
	s.requireRefusal(s.record(0, Opening(numbered(-2))), api.ErrFull, "a poll beyond those that may be open")
}

func TestOnlyThoseWhoWereAndStillAreMembersVote(t *testing.T) {
	s := newStation(t, 0, 1, 2, 3)
	majority, all := poll.Terms{Name: "majority", Need: 3}, poll.Terms{Name: "all", Need: 4}
	s.must(errors.Join(s.record(0, Opening(majority)), s.record(0, Opening(all)), s.vote(0, majority, true)))
	s.change(4, 3, 2, 1)
	s.requireState(all, poll.Rejected)
	s.requireRefusal(s.vote(4, majority, true), api.ErrConflict, "a newcomer's ballot")
	s.must(errors.Join(s.vote(3, majority, true), s.vote(1, majority, true)))
	s.requireState(majority, poll.Approved)
	p := s.standing(majority)
	if yes := p.Describe(0, []string{"m0", "m1", "m2", "m3"}).Yes; !slices.Equal(yes, []string{"m0", "m1", "m3"}) {
		t.Errorf("the yeses are those of %v", yes)
	}
}

func TestClosedPollsCostAStartAndAListingNothing(t *testing.T) {
	cost := func(closed int) [2]int {
		s := newStation(t, 0, 1, 2, 3)
		for i := range closed + 3 {
			terms := poll.Terms{Name: fmt.Sprint(i), Need: 1}
			if s.must(s.record(0, Opening(terms))); i < closed {
				s.must(s.vote(0, terms, true))
			}
		}
		s.stored.reads = 0
		s.restart()
		if open := s.view().List(api.PollQuery{Limit: 10}).Polls; len(open) != 3 {
			t.Fatalf("%d polls are listed as open", len(open))
		}
		return [2]int{s.stored.reads, len(s.Save())}
	}
	if few, many := cost(5), cost(500); few != many {
		t.Errorf("the rows read and the bytes of state grow from %v to %v", few, many)
	}
}

func FuzzRecord(f *testing.F) {
	terms := poll.Terms{Name: "x", About: "y", Need: 2, Span: time.Hour}
	first := newStation(f, 0, 1, 2, 3)
	first.must(first.record(0, Opening(terms)))
	f.Add(Opening(poll.Terms{Name: "z", Need: 4}))
	f.Add(first.ballot(terms, true).Sign(epochtest.Key(1)))
	f.Fuzz(func(t *testing.T, body []byte) {
		_, _ = decodeSummary(body) // it must not panic
		s := &station{t, &Counter{}, first.height, &memoryTable{rows: maps.Clone(first.stored.rows)}, first.numbers}
		s.table = s.stored
		s.must(s.Load(first.Save()))
		err := s.record(1, body)
		changed := !slices.Equal(s.Save(), first.Save()) || !maps.EqualFunc(s.stored.rows, first.stored.rows, slices.Equal)
		if changed != (err == nil) {
			t.Errorf("the record has changed the state: %t; its refusal is %v", changed, err)
		}
	})
}
