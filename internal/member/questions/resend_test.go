package questions_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

func TestUsualCaseSendsOnlyVotes(t *testing.T) {
	c := newCluster(t, setup{members: "ABCD"})
	c.lose = func(from, _ *peer, m *wire.Message) bool {
		if len(m.Own) != 1 || len(m.Relayed)+len(m.Certificates) > 0 || m.Request != nil {
			t.Errorf("%c sends %+v", from.name, m)
		}
		return false
	}
	keys := names("name", 100)
	c.proposeAll(keys, no, c.peers...)
	if got := c.decide(moment, keys...); got != (questions.Outcome{Round: 0, Value: no}) {
		t.Errorf("decided %+v", got)
	}
	c.run(delay)
	if stats := c.peers[0].Engine.Stats(); stats.VoteBatches > 2 || stats.DecidedNo != 100 {
		t.Errorf("%d batches for %d decisions", stats.VoteBatches, stats.DecidedNo)
	}
}

// showOneAlone has A vote yes in round 1, on a proposal of Z's that B and C never
// see. They vote no, and Z falls silent. So they need A's vote, and its proof.
func showOneAlone(t *testing.T, s setup) *cluster {
	s.members = "ABCZ"
	c := newCluster(t, s)
	A, B, C, Z := c.four()
	c.holding = true
	c.propose(unlisted, yes, A)
	c.propose(unlisted, no, B, C)
	Z.votes(ballot(unlisted, 0, yes), A)
	c.pass(B, C)
	c.pass(C, B)
	A.requireVoted(ballot(unlisted, 1, yes))
	B.requireVoted(ballot(unlisted, 1, no))
	return c
}

func asksSoFar(c *cluster) (asks uint64) {
	for _, p := range c.honest() {
		asks += p.Engine.Stats().Asks
	}
	return asks
}

func TestProofIsAskedForAfterAShortWait(t *testing.T) {
	eachScheme(t, func(t *testing.T, ring *keyring.Ring) {
		c := showOneAlone(t, setup{ring: ring})
		c.release()
		c.run(delay / 2)
		if asks := asksSoFar(c); asks != 0 {
			t.Fatalf("%d asks, while the proof may be on its way", asks)
		}
		c.decide(delay, unlisted)
	})
}

// B and C have no proposal, so they ask for nothing but proofs.
func TestProofIsAskedForThoughTheVoteWasForwardedFirst(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, C, Z := c.four()
	c.holding = true
	c.propose(unlisted, yes, A)
	Z.votes(ballot(unlisted, 0, yes), A)
	Z.sends(&wire.Message{Relayed: Z.inbox[len(Z.inbox)-1].Own}, B, C)
	c.release()
	c.decide(time.Hour, unlisted)
	if now := c.clock.Now(); now > 2*delay {
		t.Errorf("the decision took %v", now)
	}
}

func TestAttachedProofNeedsNoAsk(t *testing.T) {
	eachScheme(t, func(t *testing.T, ring *keyring.Ring) {
		c := showOneAlone(t, setup{ring: ring, tune: attachProofs})
		c.release()
		c.decide(moment, unlisted)
		if asks := asksSoFar(c); asks != 0 {
			t.Errorf("%d asks", asks)
		}
	})
}

func TestStalledMemberAsksAllPeersAgainAndAgain(t *testing.T) {
	c := newCluster(t, setup{members: "ABCDEFGHIJ"})
	A := c.get('A')
	asked := map[*peer]int{}
	c.lose = func(from, to *peer, m *wire.Message) bool {
		if from == A && m.Request != nil && len(m.Request.Asks) > 0 {
			asked[to]++
		}
		m.Own = nil // so the peers answer, and no vote comes
		return false
	}
	c.propose(unlisted, yes, c.peers...)
	c.run(2 * time.Minute)
	for _, p := range c.peers[1:] {
		if asked[p] < 5 {
			t.Errorf("%c was asked %d times", p.name, asked[p])
		}
	}
	c.lose = func(_, _ *peer, _ *wire.Message) bool { return true }
	c.run(time.Minute)
	c.lose = nil // and no link is reported to have come up
	c.decide(time.Minute, unlisted)
}

func TestLostProposalsDrawInAMemberThatHasNone(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, C, _ := c.four()
	c.holding = true
	c.propose(unlisted, no, A, B)
	c.loseHeld()
	c.decide(10*delay, unlisted)
	C.requireNoVote(unlisted, 0)
}

// dragOut has Z keep A and B from deciding, up to a round. In each, they vote for
// the value that it cannot decide, and then Z proves the other.
func dragOut(c *cluster, rounds uint32) {
	A, B, _, Z := c.four()
	c.propose(unlisted, yes, A)
	c.propose(unlisted, no, B)
	c.run(moment)
	Z.votes(ballot(unlisted, 0, no), A, B)
	for round := uint32(1); ; round++ {
		decidable := round%2 == 1
		c.runUntil(time.Minute, fmt.Sprint("round ", round), func() bool {
			return A.voted[ballot(unlisted, round, !decidable)] && B.voted[ballot(unlisted, round, !decidable)]
		})
		if c.run(moment); round == rounds {
			return
		}
		Z.sends(&wire.Message{Relayed: Z.sign(ballot(unlisted, round-1, decidable)), Own: Z.sign(ballot(unlisted, round, decidable))}, A, B)
	}
}

func TestMemberGetsTheRoundsThatItMissed(t *testing.T) {
	eachScheme(t, func(t *testing.T, ring *keyring.Ring) {
		for _, rounds := range []uint32{2, 3, 25} {
			for _, restart := range []bool{false, true} {
				c := newCluster(t, setup{members: "ABCZ", ring: ring})
				A, B, C, _ := c.four()
				c.kill(C)
				dragOut(c, rounds)
				if restart {
					c.rewrite = true
					c.propose(question, yes, A)
					c.restart(A, B)
				}
				c.start(C)
				if got := c.decide(time.Minute, unlisted); got.Round < rounds {
					t.Errorf("decided %+v, before round %d", got, rounds)
				}
			}
		}
	})
}

func TestNoQuorumForHours(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, C, _ := c.four()
	c.kill(C)
	keys := names("name", 20)
	c.proposeAll(keys, yes, A, B)
	c.run(time.Minute)

	const hours = 3
	messages, written := c.messages, A.logBytes()
	c.run(hours * time.Hour)
	// Most are the idle polls of each other's feed.
	if rate := (c.messages - messages) / (hours * 3600); rate > 8 || A.logBytes() != written {
		t.Errorf("%d messages a second, and %d bytes written", rate, A.logBytes()-written)
	}
	c.start(C)
	c.decide(moment, keys...)
}

func TestSilentPeerCostsBoundedMemory(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ", tune: roomFor(2000)})
	A, B, C, _ := c.four()
	c.kill(C)
	for _, key := range names("lonely", 400) {
		c.propose(key, yes, A)
	}
	c.proposeAll(names("stuck", 400), yes, A, B)
	c.run(300 * delay)
	for _, what := range []string{"urgent asks for a peer", "reminders for a peer"} {
		if use := A.use(what); use.Used < 300 || use.Used > use.Limit {
			t.Errorf("%+v", use)
		}
	}
	c.start(C)
	c.propose(question, yes, A, B, C)
	c.decide(moment, question)
}

func TestSplitClusterDecidesAtMostOneValue(t *testing.T) {
	for _, members := range []string{"ABCDZ", "ABCDEZ"} {
		c := newCluster(t, setup{members: members})
		Z, left, right := c.get('Z'), c.honest()[:2], c.honest()[2:]
		c.lose = func(from, to *peer, _ *wire.Message) bool { return (from.number < 2) != (to.number < 2) }
		c.propose(question, yes, left...)
		c.propose(question, no, right...)
		for round := range uint32(5) {
			Z.votes(ballot(question, round, yes), left...)
			Z.votes(ballot(question, round, no), right...)
			c.run(10 * delay)
		}
		for _, p := range c.honest() {
			if len(p.decided) > 0 {
				t.Fatalf("%c decides with half of %s", p.name, members)
			}
		}
		c.lose = nil
		c.decide(time.Minute, question)
	}
}

func TestALongAskShowsFewVotesToAPeerThatTakesPart(t *testing.T) {
	for round, spared := range []bool{false, true} {
		c := newCluster(t, setup{members: "ABCZ"})
		A, _, _, Z := c.four()
		c.lose = func(_, to *peer, _ *wire.Message) bool { return to != Z }
		keys := names("stuck ", 500)
		Z.sends(&wire.Message{Own: Z.sign(ballots(keys, 0, yes)...)}, A)
		c.proposeAll(keys, yes, A)
		if round > 0 {
			Z.sends(&wire.Message{Own: Z.sign(ballots(keys, 1, yes)...)}, A)
		}
		c.run(6 * delay)
		asks, shown := 0, 0
		for _, m := range Z.inbox {
			if m.Request != nil {
				asks += len(m.Request.Asks)
				for _, b := range m.Own {
					shown += b.Len()
				}
			}
		}
		if asks == 0 || (shown < asks) != spared {
			t.Errorf("with Z in round %d, %d asks showed %d votes", round, asks, shown)
		}
	}
}
