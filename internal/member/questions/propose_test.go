package questions_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

func roomFor(pending int) func(*questions.Config) {
	return func(c *questions.Config) { c.MaxPending = pending }
}

func (p *peer) requireState(key vote.Key, want error) {
	p.c.t.Helper()
	if _, err := p.Engine.Outcome(key); !errors.Is(err, want) {
		p.c.t.Fatalf("%c says of %q: %v, not %v", p.name, key, err, want)
	}
}

func (p *peer) requireAnswer(want error, list ...questions.Proposal) {
	p.c.t.Helper()
	if err := p.Propose(nil, list...); !errors.Is(err, want) {
		p.c.t.Fatalf("%c answers %v, not %v", p.name, err, want)
	}
	p.c.run(0)
}

func TestProposeTakesAllOrNothing(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ", tune: roomFor(4)})
	A, _, _, Z := c.four()
	fresh, heard := vote.UserKey("fresh"), vote.UserKey("heard")
	c.propose(question, yes, A)
	Z.votes(ballot(heard, 0, no), A)

	good := proposals(yes, fresh, heard)
	A.requireAnswer(api.ErrConflict, slices.Concat(good, proposals(no, question))...)
	A.requireAnswer(api.ErrConflict, slices.Concat(good, proposals(no, fresh))...)
	A.requireAnswer(api.ErrFull, slices.Concat(good, proposals(yes, names("more", 2)...))...)
	c.run(10 * delay)
	if A.requireState(fresh, api.ErrUnknown); len(A.voted) != 1 || A.Engine.Pending() != 2 {
		t.Fatalf("after three refusals, A has voted %v, and holds %d names", A.voted, A.Engine.Pending())
	}
	A.requireAnswer(nil, proposals(no, fresh, heard, fresh, vote.UserKey("last"))...)
	A.requireVoted(ballot(heard, 0, no))
}

func TestRepeatsAreHarmless(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ", tune: roomFor(1)})
	A := c.get('A')
	for range 2 {
		c.propose(question, yes, A)
		A.requireAnswer(nil, questions.Proposal{Key: question, Value: no, Fallback: true})
		A.requireAnswer(api.ErrConflict, proposals(no, question)...)
		c.restart(A)
	}
	if records := len(A.VoteLog.Records()); records != 1 {
		t.Errorf("the log has %d records", records)
	}
}

func TestRepeatIsAcknowledgedOnlyWhenDurable(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ", syncTime: time.Second})
	A, B, C, Z := c.four()
	acknowledged := 0
	propose := func(key vote.Key) {
		if err := A.Propose(func() { acknowledged++ }, proposals(yes, key)...); err != nil {
			t.Fatal(err)
		}
	}
	// This name is known only by a decision that the archive has yet to sync.
	Z.sends(&wire.Message{Certificates: signedBy(ballot(unlisted, 1, yes), B, C, Z)}, A)
	propose(unlisted)
	c.run(moment)
	if acknowledged != 0 {
		t.Fatal("a decided name is acknowledged before the archive's sync")
	}
	c.run(time.Second)
	propose(question)
	propose(question)
	if c.run(time.Second - moment); acknowledged != 1 {
		t.Fatalf("%d acknowledgements before the log's sync", acknowledged)
	}
	if c.run(2 * time.Second); acknowledged != 3 {
		t.Fatalf("%d acknowledgements in the end", acknowledged)
	}
}

func TestFullMemberHasRoomAgainAfterDecisions(t *testing.T) {
	c := newCluster(t, setup{members: "ABCD", tune: roomFor(10)})
	A, B := c.get('A'), c.get('B')
	c.kill(c.peers[2:]...)
	keys := names("name", 10)
	c.proposeAll(keys, yes, A, B)
	c.run(10 * time.Minute)
	c.restart(A)
	A.requireAnswer(api.ErrFull, proposals(yes, question)...)
	A.requireAnswer(nil, proposals(yes, unlisted, keys[0])...) // neither takes room

	c.start(c.peers[2:]...)
	c.decide(moment, keys...)
	A.requireAnswer(nil, proposals(yes, names("next", 10)...)...)
}

// parkLonely fills A with names that nobody else proposes, until it parks some.
func parkLonely(t *testing.T) (*cluster, []vote.Key) {
	c := newCluster(t, setup{members: "ABCZ", tune: roomFor(10)})
	A := c.get('A')
	keys := names("lonely", 10)
	c.proposeAll(keys, yes, A)
	A.requireAnswer(api.ErrFull, proposals(yes, question)...)
	c.run(70 * delay)
	if parked := A.Engine.Stats().Parked; parked != 5 || A.Engine.Pending() != 5 {
		t.Fatalf("%d are parked, and %d in memory", parked, A.Engine.Pending())
	}
	return c, keys
}

func TestLonelyNamesLeaveRoomForTheRest(t *testing.T) {
	c, _ := parkLonely(t)
	for range 5 {
		c.run(time.Minute)
		keys := names(c.clock.Now().String(), 2)
		c.proposeAll(keys, yes, c.honest()...)
		c.decide(moment, keys...)
	}
}

func TestParkedProposalIsNeverTakenBack(t *testing.T) {
	for _, rewrite := range []bool{false, true} {
		c, keys := parkLonely(t)
		A, B, _, _ := c.four()
		c.rewrite = rewrite
		c.propose(unlisted, yes, A)
		c.restart(A, B)
		for _, key := range keys {
			A.requireState(key, api.ErrPending)
			A.requireAnswer(api.ErrConflict, proposals(no, key)...)
		}
		c.proposeAll(keys, yes, B) // whose votes bring A's back
		c.decide(moment, keys...)
	}
}

func TestProposalsParkedApartMeetAgain(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ", tune: roomFor(10)})
	A, B, C, _ := c.four()
	keys := names("name", 10)
	// Each keeps a quorum with C and Z while the other is away, and C forgets.
	c.kill(B)
	c.proposeAll(keys, yes, A)
	c.run(70 * delay)
	c.kill(A)
	c.restart(C)
	c.start(B)
	c.proposeAll(keys, yes, B)
	c.run(70 * delay)
	if parked := B.Engine.Stats().Parked; parked == 0 {
		t.Fatal("B has parked nothing")
	}
	c.restart(C)
	c.start(A)
	c.decide(time.Minute, keys...)
}

func TestQuestionsSayWhoseProposalIsLacking(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, _, _ := c.four()
	c.propose(question, yes, A)
	c.propose(question, no, B)
	c.run(moment)
	got, found := A.Engine.Question(A.Now(), question)
	if !found || got.Name != "question" || got.Age != moment ||
		!slices.Equal(got.Yes, []int{0}) || !slices.Equal(got.No, []int{1}) || !slices.Equal(got.Lacking, []int{2, 3}) {
		t.Errorf("got %+v", got)
	}
}
