package questions_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/test/memstore"
)

// restoreOldBackup stops A, with a vote log that lacks its proposal of yes.
func restoreOldBackup(t *testing.T) *cluster {
	c := newCluster(t, setup{members: "ABCZ"})
	A := c.get('A')
	c.propose(unlisted, yes, A)
	backup := slices.Clone(A.VoteLog.Records())
	c.propose(question, yes, A)
	c.run(moment)
	c.kill(A)
	A.VoteLog = memstore.Log{}
	A.VoteLog.Append(backup)
	return c
}

func TestOldBackupIsFoundOutBeforeAVoteLeaves(t *testing.T) {
	c := restoreOldBackup(t)
	A, B, _, Z := c.four()
	if err := A.Start(); err != nil {
		t.Fatal(err)
	}
	// The liar comes first, and says nothing of what it has seen.
	A.LinkUp(Z.number)
	Z.sends(&wire.Message{Greeting: &wire.Greeting{}}, A)
	Z.sends(&wire.Message{Greeting: &wire.Greeting{}}, A)
	c.propose(question, no, A)
	Z.asks(A, wire.Ask{Key: question})
	c.run(20 * delay)

	A.LinkUp(B.number)
	B.LinkUp(A.number)
	c.run(moment)
	if err := A.Engine.Err(); !errors.Is(err, questions.ErrStale) {
		t.Fatalf("A goes on, with the error %v", err)
	}
	if A.Propose(nil, proposals(no, vote.UserKey("new"))...) == nil || A.Engine.Ready() {
		t.Error("A still takes proposals")
	}
}

func TestRejoinedMemberIsNotStale(t *testing.T) {
	c := restoreOldBackup(t)
	A, B, _, _ := c.four()
	config := A.config()
	config.Archive, config.Run, config.SequenceFloor = memstore.NewArchive(99), 99, 1000
	e, err := questions.New(config)
	if err != nil {
		t.Fatal(err)
	}
	e.Start(0)
	var greeting *wire.Message
	c.lose = func(_, _ *peer, m *wire.Message) bool {
		greeting = m
		return true
	}
	B.LinkUp(A.number)
	if e.Receive(0, B.number, greeting); greeting.Greeting.Witness == nil || e.Err() != nil {
		t.Errorf("the greeting %+v leads to %v", greeting.Greeting, e.Err())
	}
}

func TestLiarCannotMakeAMemberStale(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, C, Z := c.four()
	c.proposeAll(names("name", 3), yes, A, B, C)
	c.run(moment)
	c.rewrite = true // which drops the vote batches, and must keep their count
	Z.sends(&wire.Message{Own: Z.sign(ballot(unlisted, 0, yes), ballot(unlisted, 0, no))}, A)
	c.restart(A)

	forged := c.ring.Rules.Sign(c.ring.Secrets[Z.number].Signer, vote.Header{Signer: A.number, Run: 77, Sequence: 1000}, vote.Vote{Ballot: ballot(question, 0, yes)})
	witnesses := []*vote.Batch{forged}
	for _, m := range Z.inbox {
		witnesses = append(witnesses, m.Own...)
	}
	for _, b := range witnesses {
		Z.sends(&wire.Message{Greeting: &wire.Greeting{Witness: b}}, A)
	}
	c.run(10 * delay)
	c.propose(question, yes, A, B, C)
	c.decide(moment, question)
}

func TestLostGreetingsAreSentAgain(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, C, _ := c.four()
	c.lose = func(_, _ *peer, _ *wire.Message) bool { return true }
	c.restart(A, B, C)
	c.propose(unlisted, yes, A, B, C)
	c.run(delay)
	A.requireNoVote(unlisted, 0)
	c.lose = nil
	c.decide(10*delay, unlisted)
}

// A rewrite keeps a small vote batch whole for one open name, and with it a late vote
// of a decided name. Without the archive, that name is open again.
func TestRejoinedMemberStartsWithAStrayVote(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, C, Z := c.four()
	c.kill(A)
	stray := ballot(question, 7, no)
	A.VoteLog.Append([][]byte{A.sign(ballot(unlisted, 0, yes), stray)[0].Append([]byte{1})})
	A.Rejoin(memstore.NewArchive(99), 1000)
	for _, c.rewrite = range []bool{false, true, false} {
		c.start(A)
		c.proposeAll(names(c.clock.Now().String(), 1), yes, A)
		if round, _ := A.Engine.Round(question); A.Engine.Err() != nil || round != stray.Round {
			t.Fatalf("A is in round %d, with the error %v", round, A.Engine.Err())
		}
		c.kill(A)
	}
	Z.sends(&wire.Message{Certificates: signedBy(ballot(question, 8, no), B, C, Z)}, B, C)
	c.start(A)
	c.decide(moment, question)
}
