package questions_test

import (
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// parkedAndMissed leaves D just restarted, with a parked no for a name that the others decided.
func parkedAndMissed(t *testing.T, members string) (c *cluster, D, Z *peer, key vote.Key) {
	c = newCluster(t, setup{members: members, tune: func(c *questions.Config) { c.MaxPending = 16 }})
	D, Z = c.get('D'), c.get('Z')
	keys := names("lonely", 9)
	c.proposeAll(keys, no, D)
	c.run(9 * time.Second)
	for _, k := range keys {
		if _, inMemory := D.Engine.Round(k); !inMemory {
			key = k
		}
	}
	if key == "" {
		t.Fatal("nothing is parked")
	}
	c.kill(D)
	for _, p := range c.honest() {
		if p != D {
			c.propose(key, yes, p)
			Z.votes(ballot(key, 1, yes), p)
		}
	}
	c.decide(time.Minute, key)
	c.run(time.Second)
	c.spreadOut(40*time.Millisecond, 0)
	c.start(D)
	c.run(50 * time.Millisecond) // the greetings have come, and the listings have not
	return c, D, Z, key
}

func requireLearned(t *testing.T, D *peer, key vote.Key) {
	t.Helper()
	if _, decided := D.decided[key]; !decided || !D.hasCaughtUp() {
		t.Errorf("D has the decision: %t, and has caught up: %t", decided, D.hasCaughtUp())
	}
}

func TestLiarThatEvictsAndRecallsANameHidesNoDecision(t *testing.T) {
	c, D, Z, key := parkedAndMissed(t, "ABDZ")
	for range 200 {
		junk := &wire.Message{Own: Z.sign(ballots(names(c.clock.Now().String(), D.Engine.MaxUnbacked()), 0, yes)...)}
		D.Deliver(Z.number, junk)
		Z.votes(ballot(key, 0, yes), D)
		c.run(3 * delay)
	}
	requireLearned(t, D, key)
}

// From 24 members on, the first wait can last until the instance is parked again.
func TestLiarThatKeepsRecallingANameHidesNoDecision(t *testing.T) {
	c, D, Z, key := parkedAndMissed(t, "ABCDEFGHIJKLMNOPQRSTUVWZ")
	for range 19 {
		for round := range uint32(5) {
			Z.votes(ballot(key, round, yes), D)
			c.run(32 * delay / 5)
		}
		c.run(time.Microsecond)
	}
	requireLearned(t, D, key)
}
