package questions_test

import (
	"slices"
	"testing"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/keyring/blsring"
)

func thresholdCluster(t *testing.T, s setup) *cluster {
	ring, err := blsring.New(len(s.members))
	if err != nil {
		t.Fatal(err)
	}
	s.ring = ring
	return newCluster(t, s)
}

// badShare returns p's vote, claimed for a signer, with p's share on the other value.
func (p *peer) badShare(signer *peer, b vote.Ballot) []*vote.Batch {
	share := p.sign(ballot(b.Key, b.Round, !b.Value))[0].Vote(0).Share
	return []*vote.Batch{p.c.ring.Rules.Sign(p.c.ring.Secrets[p.number].Signer, vote.Header{Signer: signer.number}, vote.Vote{Ballot: b, Share: share})}
}

func TestThresholdHasNoUnanimousShortcut(t *testing.T) {
	c := thresholdCluster(t, setup{members: "ABCD"})
	c.propose(question, no, c.peers...)
	if got := c.decide(moment, question); got != (questions.Outcome{Round: 2, Value: no}) {
		t.Errorf("decided %+v", got)
	}
}

func TestBadShareMakesNothingValid(t *testing.T) {
	c := thresholdCluster(t, setup{members: "ABCZ"})
	A, B, _, Z := c.four()
	c.propose(question, yes, A)
	Z.sends(&wire.Message{Own: Z.badShare(Z, ballot(question, 0, yes))}, A)
	c.run(10 * delay)
	if A.requireNoVote(question, 1); !A.Engine.BadShare(Z.number) || !slices.Equal(A.faults, []int{Z.number}) {
		t.Fatalf("A blames %v", A.faults)
	}
	c.propose(question, yes, B)
	c.decide(moment, question)
}

func TestBadShareDecidesNothing(t *testing.T) {
	for _, value := range []bool{yes, no} {
		c := thresholdCluster(t, setup{members: "ABCZ"})
		A, B, C, Z := c.four()
		c.kill(C)
		c.propose(unlisted, value, A, B)
		Z.sends(&wire.Message{Own: Z.badShare(Z, ballot(unlisted, 1, value))}, A, B)
		c.run(10 * delay)
		if round, undecided := A.Engine.Round(unlisted); round != 2 || !undecided {
			t.Fatalf("A is in round %d, and has decided %v", round, A.decided)
		}
		if value == no {
			A.requireNoVote(unlisted, 2) // it could not prove one
		}
		c.start(C) // whose share of round 1 is still taken in
		c.decide(10*delay, unlisted)
	}
}

func TestForgedCoordinatorsShareIsNotFollowed(t *testing.T) {
	c := thresholdCluster(t, setup{members: "ZCAB", tune: ledFromRoundOne})
	A, B, C, Z := c.four()
	c.holding = true
	c.propose(question, no, A)
	c.propose(question, yes, B, C)
	c.pass(B, A)
	c.pass(C, A)
	Z.votes(ballot(question, 0, no), A) // both values are valid at A

	Z.sends(&wire.Message{Relayed: Z.badShare(C, ballot(question, 1, no)), Own: Z.sign(ballot(question, 1, no))}, A)
	if A.requireNoVote(question, 1); A.Engine.Stats().BadSignatures != 1 {
		t.Fatal("the forgery goes unnoticed")
	}
	c.release()
	if got := c.decide(moment, question); got.Value != yes || A.Engine.BadShare(C.number) {
		t.Errorf("decided %+v, and blamed %v", got, A.faults)
	}
}

// A bad share in another's name must not shut out the real one.
func TestShareCannotBeForgedForAnother(t *testing.T) {
	c := thresholdCluster(t, setup{members: "ABCZ"})
	A, B, C, Z := c.four()
	for round := range uint32(2) {
		Z.sends(&wire.Message{Own: Z.badShare(B, ballot(question, round, yes))}, A)
		Z.sends(&wire.Message{Relayed: Z.badShare(B, ballot(question, round, yes))}, C)
	}
	c.propose(question, yes, A, B, C)
	if c.decide(moment, question); len(A.faults)+len(C.faults) > 0 {
		t.Errorf("A blames %v, and C %v", A.faults, C.faults)
	}
}

func TestKeyOfRoundZeroProvesNoLaterRound(t *testing.T) {
	c := thresholdCluster(t, setup{members: "ABCZ"})
	A, B, _, Z := c.four()
	b := ballot(question, 1, yes)
	message := c.ring.Rules.BallotMessage(b)
	var shares []vote.Share
	for _, p := range []*peer{B, Z} {
		shares = append(shares, vote.Share{Member: p.number, Signature: c.ring.Secrets[p.number].Shares.SignShare(0, message)})
	}
	signature, _ := c.ring.Rules.Group.Combine(0, message, shares)
	Z.sends(&wire.Message{Certificates: []*vote.Batch{vote.GroupProof(b, signature)}}, A)
	if signature == nil || len(A.decided) > 0 || A.Engine.Stats().BadSignatures != 1 {
		t.Errorf("A decides %v on the signature %x", A.decided, signature)
	}
}
