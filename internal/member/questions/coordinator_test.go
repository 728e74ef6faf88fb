package questions_test

import (
	"testing"

	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

// hideQuorum sets up the run of departure 2. C coordinates round 1 and has voted
// no. Z has shown all its vote for yes, with a proof that it had kept back. A has
// followed C. If B hears A before C, and votes yes, the round is lost, and Z can
// do the same in the next.
func hideQuorum(t *testing.T, ring *keyring.Ring) *cluster {
	c := newCluster(t, setup{members: "ZCAB", ring: ring, tune: ledFromRoundOne})
	A, B, C, Z := c.four()
	c.holding = true
	c.propose(unlisted, no, C, A)
	c.propose(unlisted, yes, B)
	c.pass(C, A, B)
	c.pass(B, A, C)
	c.pass(A, B, C)
	C.requireVoted(ballot(unlisted, 1, no))

	Z.sends(&wire.Message{Relayed: Z.sign(ballot(unlisted, 0, yes)), Own: Z.sign(ballot(unlisted, 1, yes))}, A, B, C)
	c.pass(C, A)
	A.requireVoted(ballot(unlisted, 1, no))
	B.requireNoVote(unlisted, 1)
	return c
}

func requireRoundTwoDecides(c *cluster) {
	c.t.Helper()
	c.release()
	if got := c.decide(20*delay, unlisted); got != (questions.Outcome{Round: 2, Value: no}) {
		c.t.Errorf("decided %+v", got)
	}
}

func TestFollowerCarriesTheCoordinatorsVote(t *testing.T) {
	eachScheme(t, func(t *testing.T, ring *keyring.Ring) {
		c := hideQuorum(t, ring)
		A, B, _, _ := c.four()
		c.pass(A, B)
		B.requireVoted(ballot(unlisted, 1, no))
		requireRoundTwoDecides(c)
	})
}

func TestResentVoteCarriesTheCoordinatorsAfterARestart(t *testing.T) {
	for _, rewrite := range []bool{false, true} {
		c := hideQuorum(t, nil)
		A, B, _, _ := c.four()
		c.rewrite = rewrite
		c.propose(question, yes, A)
		c.restart(A)
		c.pass(A, B)
		B.requireVoted(ballot(unlisted, 1, no))
		requireRoundTwoDecides(c)
	}
}

func TestForwardedVoteIsNotFirstHand(t *testing.T) {
	c := hideQuorum(t, nil)
	A, B, C, Z := c.four()
	stripped := B.held[A][0].Own
	Z.sends(&wire.Message{Relayed: stripped}, B)
	Z.sends(&wire.Message{Own: stripped}, B)
	// Sift drops the second, but Receive must not rely on that.
	B.Engine.Receive(B.Now(), Z.number, &wire.Message{Own: stripped})
	B.LinkUp(Z.number)
	c.run(moment)
	B.requireNoVote(unlisted, 1)

	c.pass(C, B)
	B.requireVoted(ballot(unlisted, 1, no))
	requireRoundTwoDecides(c)
}

func TestTimersPassOverASilentCoordinator(t *testing.T) {
	c := newCluster(t, setup{members: "AZBC", tune: ledFromRoundOne})
	A, B, C, _ := c.four()
	c.propose(question, yes, A, B, C)
	c.run(delay - moment)
	A.requireNoVote(question, 1)
	if got := c.decide(2*moment, question); got != (questions.Outcome{Round: 1, Value: yes}) {
		t.Errorf("decided %+v", got)
	}
}
