package questions_test

import (
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
	"github.com/verdict-bft/verdict/internal/test/memstore"
)

func TestReturningMemberLearnsAllThatItMissed(t *testing.T) {
	eachScheme(t, func(t *testing.T, ring *keyring.Ring) {
		c := newCluster(t, setup{members: "ABCD", ring: ring})
		up, D := c.peers[:3], c.get('D')
		c.kill(D)
		keys := names("name", 2*wire.MaxListing+1)
		c.proposeAll(keys[:100], no, up...)
		c.proposeAll(keys[100:], yes, up...)
		c.run(time.Minute)
		c.restart(up...)

		fetched := 0
		c.lose = func(_, to *peer, m *wire.Message) bool {
			if to == D && m.Reply != nil {
				fetched += m.Reply.Answered
			}
			return false
		}
		c.start(D)
		c.propose(question, yes, c.peers...)
		if got := c.decide(moment, question); got.Round > 1 {
			t.Errorf("while catching up, decided %+v", got)
		}
		c.runUntil(10*time.Second, "D to catch up", func() bool { return len(D.decided) > len(keys) })
		c.decide(0, keys[0], keys[99], keys[100], keys[len(keys)-1])
		if c.run(time.Minute); fetched > len(keys)*3/2 {
			t.Errorf("D fetched %d certificates for %d names", fetched, len(keys))
		}
	})
}

func TestSilentLossIsMadeUpFor(t *testing.T) {
	c := newCluster(t, setup{members: "ABCD"})
	D := c.get('D')
	c.lose = func(from, to *peer, _ *wire.Message) bool { return from == D || to == D }
	c.propose(question, yes, c.peers[:3]...)
	c.run(time.Minute)
	c.lose = nil
	c.decide(3*time.Second, question)
}

// The cluster fails any test in which a member hears of a decision twice.
func TestCatchUpRacesALiveDecision(t *testing.T) {
	for name, race := range map[string]func(certificate, votes *wire.Message) []*wire.Message{
		"certificate first": func(certificate, votes *wire.Message) []*wire.Message { return []*wire.Message{certificate, votes} },
		"votes first":       func(certificate, votes *wire.Message) []*wire.Message { return []*wire.Message{votes, certificate} },
		"two certificates": func(certificate, _ *wire.Message) []*wire.Message {
			return []*wire.Message{certificate, certificate}
		},
		"one message": func(certificate, votes *wire.Message) []*wire.Message {
			return []*wire.Message{{Certificates: certificate.Certificates, Relayed: votes.Relayed}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := decideAlone(t, nil, question)
			A, B, _, Z := c.four()
			certificate := Z.asks(A, wire.Ask{Key: question})
			// Each was sifted while the name was undecided, and they are applied in turn.
			for _, m := range race(certificate, &wire.Message{Relayed: certificate.Certificates}) {
				B.Do(func(now time.Duration) { B.Engine.Receive(now, Z.number, m) })
			}
			B.certified(question)
			c.release()
			c.run(time.Minute)
			if listed, _ := B.Archive.Len(questions.FeedStream); listed != 1 {
				t.Errorf("B's feed has %d entries", listed)
			}
		})
	}
}

func TestBadCertificateDecidesNothing(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, C, Z := c.four()
	good := ballot(question, 101, yes)
	for what, certificate := range map[string][]*vote.Batch{
		"too few signers":    signedBy(good, B, Z),
		"a repeated signer":  signedBy(good, B, Z, Z),
		"mixed rounds":       slices.Concat(signedBy(good, B, C), Z.sign(ballot(question, 103, yes))),
		"mixed names":        slices.Concat(signedBy(good, B, C), Z.sign(ballot(unlisted, 101, yes))),
		"the wrong parity":   signedBy(ballot(question, 2, yes), B, C, Z),
		"round 0 short of n": signedBy(ballot(question, 0, yes), B, C, Z),
	} {
		if Z.sends(&wire.Message{Certificates: certificate}, A); len(A.decided) > 0 {
			t.Fatalf("A decides on %s", what)
		}
	}
	Z.sends(&wire.Message{Certificates: signedBy(good, B, C, Z)}, A)
	A.certified(question)
}

func TestLyingFeedWastesOnlyItsOwnTurn(t *testing.T) {
	c := newCluster(t, setup{members: "AZBCDEF"})
	A, Z := c.get('A'), c.get('Z')
	c.kill(A)
	c.propose(question, yes, c.honest()[1:]...)
	c.run(moment)
	invented := names("invented", wire.MaxListing)
	c.lose = func(from, to *peer, m *wire.Message) bool {
		if from == A && to == Z {
			answer := &wire.Message{}
			if m.Poll != nil {
				answer.Listing = &wire.Listing{From: *m.Poll, Keys: invented}
			} else if m.Request != nil {
				answer.Reply = &wire.Reply{ID: m.Request.ID, Answered: len(m.Request.Asks)}
			}
			c.clock.After(latency, func() { A.Deliver(Z.number, answer) })
		}
		return false
	}
	c.start(A)
	c.decide(20*delay, question)
	if c.run(time.Minute); A.Engine.Pending() != 0 || A.Engine.Stats().Asks > 30*wire.MaxListing {
		t.Errorf("A holds %d names, and has made %d asks", A.Engine.Pending(), A.Engine.Stats().Asks)
	}
}

func TestFeedIsReadAnewWhenAPeersArchiveIsNew(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, C, Z := c.four()
	c.proposeAll(names("old", 5), yes, A, B, C)
	c.run(time.Minute)

	// Only B has the next decision, in the first place of a new feed.
	c.kill(B, C)
	*B.Archive = *memstore.NewArchive(99)
	clear(B.decided)
	c.lose = func(_, _ *peer, _ *wire.Message) bool { return true }
	c.start(B)
	Z.sends(&wire.Message{Certificates: signedBy(ballot(question, 1, yes), B, C, Z)}, B)
	c.lose = nil
	c.decide(5*time.Second, question)
}

func TestWantedInstanceIsFetchedWithoutAProposal(t *testing.T) {
	c := newCluster(t, setup{members: "ABCD"})
	D := c.get('D')
	c.kill(D)
	c.propose(unlisted, no, c.peers[:3]...)
	c.run(moment)
	c.start(D)
	D.Do(func(now time.Duration) { D.Engine.Want(now, unlisted) })
	c.decide(moment, unlisted)
	D.requireNoVote(unlisted, 0)
}

// Under steady load, routine reading of the feeds falls ever further behind.
func TestWhatWasMissedDoesNotWaitForRoutineReading(t *testing.T) {
	c := newCluster(t, setup{members: "ABCD"})
	D := c.get('D')
	const backlog = 10
	c.lose = func(_, _ *peer, m *wire.Message) bool {
		if m.Listing != nil && m.Listing.From.Position < backlog {
			m.Listing.Keys = nil // so the cursors make no headway
		}
		return false
	}
	c.run(time.Second)
	c.proposeAll(names("backlog", backlog), yes, c.peers...)
	c.run(10 * time.Second)
	c.rewrite = true
	c.propose(names("last", 1)[0], yes, c.peers...)
	c.run(time.Second)

	c.kill(D)
	c.propose(question, yes, c.peers[:3]...)
	c.run(time.Minute)
	c.start(D)
	c.decide(time.Second, question)
}
