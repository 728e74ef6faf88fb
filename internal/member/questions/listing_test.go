package questions_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

// listed reads every page, and calls between after each.
func (p *peer) listed(query api.QuestionQuery, between func()) (all []api.Question) {
	p.c.t.Helper()
	for {
		page, next, err := p.Engine.List(p.Now(), query)
		if err != nil || query.Limit > 0 && len(page) > query.Limit {
			p.c.t.Fatalf("a page has %d questions, and the error %v", len(page), err)
		}
		if all, query.After = append(all, page...), next; next == "" {
			return all
		}
		between()
	}
}

func namesOf(questions []api.Question) (list []string) {
	for _, q := range questions {
		list = append(list, q.Name)
	}
	return list
}

func TestTheListShowsWhoHasProposedWhat(t *testing.T) {
	eachScheme(t, func(t *testing.T, ring *keyring.Ring) {
		c := newCluster(t, setup{members: "ABCZ", ring: ring})
		A, B, C, Z := c.four()
		c.propose(vote.UserKey("ship/mine"), yes, A)
		c.propose(vote.UserKey("ship/mine"), no, B)
		c.propose(vote.UserKey("ship/theirs"), yes, C)
		c.propose(vote.UserKey("other"), no, C)
		c.propose(vote.UserKey("ship/done"), yes, A, B, C)
		c.propose(unlisted, yes, B)
		Z.votes(ballot(vote.UserKey("ship/\xff"), 0, yes), A)
		Z.votes(ballot(vote.UserKey("ship/no proposal"), 1, yes), A)
		c.run(moment)

		for query, want := range map[api.QuestionQuery][]string{
			{}:                               {"other", "ship/mine", "ship/theirs"},
			{Prefix: "ship/"}:                {"ship/mine", "ship/theirs"},
			{Prefix: "ship/", Waiting: true}: {"ship/theirs"},
			{Limit: 1}:                       {"other", "ship/mine", "ship/theirs"},
		} {
			if got := namesOf(A.listed(query, func() {})); !slices.Equal(got, want) {
				t.Errorf("%+v lists %q", query, got)
			}
		}
		q := A.listed(api.QuestionQuery{Prefix: "ship/mine"}, nil)[0]
		if !slices.Equal(q.Yes, []int{0}) || !slices.Equal(q.No, []int{1}) || !slices.Equal(q.Lacking, []int{2, 3}) || q.Backlog {
			t.Errorf("got %+v", q)
		}
	})
}

func TestAFloodHidesNoQuestionFromTheFirstPage(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, _, Z := c.four()
	flood := names("a flood ", 1000)
	Z.sends(&wire.Message{Own: Z.sign(ballots(flood, 0, yes)...)}, A)
	c.propose(vote.UserKey("release"), yes, B)
	c.run(moment)
	Z.votes(ballot(vote.UserKey("release"), 0, no), A)
	c.run(moment)

	// B comes to crowd the list while it is read, which must not change the order.
	backlog := names("zz", 50)
	all := A.listed(api.QuestionQuery{Limit: 30}, func() {
		c.proposeAll(backlog, yes, B)
		c.run(moment)
	})
	if all[0].Name != "release" || all[0].Backlog || !all[1].Backlog {
		t.Errorf("the list starts with %+v", all[:2])
	}
	if rest := namesOf(all[1:]); len(rest) != len(flood) || !slices.IsSorted(rest) || len(slices.Compact(rest)) != len(flood) {
		t.Errorf("%d of the flood's %d names are listed", len(rest), len(flood))
	}
}

func TestParkedQuestionsAreListedOnce(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ", tune: roomFor(4)})
	A, B, _, _ := c.four()
	keys := names("parked", 10)
	for _, key := range keys {
		c.runUntil(time.Minute, "room", func() bool { return A.Propose(nil, proposals(no, key)...) == nil })
	}
	c.propose(keys[0], no, B)
	c.decide(time.Minute, keys[0])
	c.run(40 * delay)

	all := A.listed(api.QuestionQuery{Limit: 3}, func() {})
	got := slices.Sorted(slices.Values(namesOf(all)))
	if len(got) != 9 || len(slices.Compact(got)) != 9 || got[0] != "parked1" || !slices.ContainsFunc(all, func(q api.Question) bool { return q.Parked }) {
		t.Errorf("got %+v", all)
	}
	if slices.ContainsFunc(all, func(q api.Question) bool { return !slices.Equal(q.No, []int{0}) }) {
		t.Errorf("our proposal is missing in %+v", all)
	}
	if waiting := A.listed(api.QuestionQuery{Waiting: true}, nil); waiting != nil {
		t.Errorf("these wait for a member that has proposed: %+v", waiting)
	}
}

func FuzzListCursor(f *testing.F) {
	c := newCluster(f, setup{members: "ABCZ"})
	A := c.get('A')
	c.proposeAll(names("q", 5), yes, A)
	_, next, _ := A.Engine.List(A.Now(), api.QuestionQuery{Limit: 2})
	for _, seed := range []string{next, next[:5], "Av__________AAA", "AAAAAAAAAAAA__8", "?"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, cursor string) {
		page, _, err := A.Engine.List(A.Now(), api.QuestionQuery{After: cursor, Limit: 2})
		if len(page) > 2 || err != nil && !errors.Is(err, api.ErrInvalid) {
			t.Errorf("got %v, %v", page, err)
		}
	})
}
