package questions_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
	"github.com/verdict-bft/verdict/internal/test/memstore"
)

func TestVoteIsOnDiskBeforeItLeaves(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ", syncTime: time.Minute})
	A, _, _, Z := c.four()
	acknowledged := false
	if err := A.Propose(func() { acknowledged = true }, proposals(yes, question)...); err != nil {
		t.Fatal(err)
	}
	Z.votes(ballot(question, 0, yes), A)
	Z.asks(A, wire.Ask{Key: question, Proofs: true})
	c.run(time.Minute - moment)
	if len(A.voted) > 0 || acknowledged {
		t.Fatalf("before the sync, A sent %v, and acknowledged: %v", A.voted, acknowledged)
	}
	c.run(moment)
	if A.requireVoted(ballot(question, 0, yes)); !acknowledged {
		t.Error("the proposal is never acknowledged")
	}
}

func TestRestartedMemberStillProvesItsVote(t *testing.T) {
	eachScheme(t, func(t *testing.T, ring *keyring.Ring) {
		for _, rewrite := range []bool{false, true} {
			c := showOneAlone(t, setup{ring: ring})
			A := c.get('A')
			for range 2 { // the second time, from what it has itself recovered
				c.rewrite = rewrite
				c.propose(question, yes, A)
				c.proposeAll(names(fmt.Sprint(c.clock.Now()), 1), yes, A)
				c.restart(A)
			}
			c.release()
			c.decide(20*delay, unlisted)
		}
	})
}

// A crash may keep any prefix of a flush.
func TestVoteIsNeverOnDiskWithoutItsProof(t *testing.T) {
	records := showOneAlone(t, setup{}).get('A').VoteLog.Records()
	for kept := range len(records) + 1 {
		c := newCluster(t, setup{members: "ABCZ"})
		A, B, C, _ := c.four()
		c.kill(A)
		A.VoteLog.Append(records[:kept])
		c.propose(unlisted, no, B, C)
		c.start(A)
		c.decide(20*delay, unlisted)
	}
}

// Timers fire differently after a restart, so the same votes can lead elsewhere.
func TestRestartedMemberKeepsItsVote(t *testing.T) {
	c := newCluster(t, setup{members: "AZBC", tune: ledFromRoundOne})
	A, B, C, Z := c.four()
	c.holding = true
	c.propose(question, no, A)
	c.propose(question, yes, B, C)
	c.pass(B, A)
	c.pass(C, A)
	c.run(delay)
	A.requireVoted(ballot(question, 1, yes)) // having given up on the coordinator

	c.restart(A)
	Z.sends(&wire.Message{Relayed: Z.sign(ballot(question, 0, no)), Own: Z.sign(ballot(question, 1, no))}, A)
	c.release()
	c.decide(20*delay, question)
}

func TestNothingIsSignedDuringRecovery(t *testing.T) {
	c := showOneAlone(t, setup{})
	A, B, C, _ := c.four()
	config := A.config()
	config.Archive, config.Run = A.Archive, 99
	e, err := questions.New(config)
	if err != nil {
		t.Fatal(err)
	}
	messages := c.messages
	for i, record := range A.VoteLog.Records() {
		now := time.Duration(i) * time.Hour
		for _, from := range []*peer{B, C} {
			e.LinkUp(now, from.number)
			e.Receive(now, from.number, A.held[from][0]) // these make no valid
		}
		e.Tick(now)
		e.Want(now, question)
		if _, err := e.Propose(now, proposals(no, unlisted)); !errors.Is(err, api.ErrClosed) {
			t.Fatalf("a proposal during recovery: %v", err)
		}
		if e.Dirty() || e.NextWake() != questions.Never || e.Holdings().Undecided > 0 || c.messages != messages {
			t.Fatal("the engine acts during recovery")
		}
		if err := e.Replay(record); err != nil {
			t.Fatal(err)
		}
	}
	e.Start(24 * time.Hour)
	if round, _ := e.Round(unlisted); round != 1 || e.Dirty() {
		t.Errorf("recovery ends in round %d, with votes to sign: %v", round, e.Dirty())
	}
}

func TestMembersKilledAtAnyMomentResume(t *testing.T) {
	eachScheme(t, func(t *testing.T, ring *keyring.Ring) {
		for variant := range 8 {
			for after := time.Duration(0); after < moment; after += latency / 2 {
				s := setup{members: "ABCZ", ring: ring, syncTime: latency}
				if variant&1 != 0 {
					s.tune = ledFromRoundOne
				}
				c := newCluster(t, s)
				A, B, C, Z := c.four()
				c.random = rand.New(rand.NewPCG(uint64(after), uint64(variant)))
				c.rewrite = variant&2 != 0
				c.propose(unlisted, yes, A)
				c.propose(unlisted, no, B, C)
				c.runUntil(moment, "the proposals", func() bool { return len(A.voted)+len(B.voted)+len(C.voted) >= 3 })
				Z.votes(ballot(unlisted, 0, yes), A)
				c.run(after)
				c.restart(c.honest()[:2+variant>>2]...)
				c.decide(time.Minute, unlisted)
			}
		}
	})
}

// decideAlone has A decide with Z's help. B and C get none of the deciding votes
// but B's, and so cannot finish round 1.
func decideAlone(t *testing.T, ring *keyring.Ring, key vote.Key) *cluster {
	c := newCluster(t, setup{members: "ABCZ", ring: ring})
	A, B, C, Z := c.four()
	c.holding = true
	c.propose(key, yes, B, C)
	c.pass(C, A, B)
	c.pass(B, A)
	Z.votes(ballot(key, 1, yes), A)
	if got := A.certified(key); got != (questions.Outcome{Round: 1, Value: yes}) {
		t.Fatalf("A decided %+v", got)
	}
	return c
}

func TestOthersDecideAfterTheDeciderRestarts(t *testing.T) {
	eachScheme(t, func(t *testing.T, ring *keyring.Ring) {
		for _, restart := range []bool{false, true} {
			c := decideAlone(t, ring, unlisted)
			if A := c.get('A'); restart {
				c.rewrite = true // only the archive now knows of it
				c.propose(question, yes, A)
				c.restart(A)
			}
			c.loseHeld()
			c.decide(40*delay, unlisted)
		}
	})
}

func TestDecidedNameIsNeverForgotten(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ", tune: roomFor(1000)})
	A, B, C, Z := c.four()
	c.propose(question, yes, A, B, C)
	c.decide(moment, question)
	tempt := func() {
		t.Helper()
		signed := A.Engine.Stats().Votes
		c.propose(question, no, A)
		Z.votes(ballot(question, 0, no), A)
		c.run(moment)
		if reply := Z.asks(A, wire.Ask{Key: question}); A.Engine.Stats().Votes != signed || len(reply.Certificates) != 3 {
			t.Fatalf("A takes the name for a new one, and answers %+v", reply)
		}
		A.certified(question)
	}
	tempt()

	c.proposeAll(names("later", A.Engine.MaxRecent()+1), yes, A, B, C)
	c.run(moment)
	if f := A.Engine.Holdings(); f != (questions.Holdings{Decided: A.Engine.MaxRecent()}) {
		t.Fatalf("decided instances stay in memory: %+v", f)
	}
	tempt()

	c.rewrite = true
	c.propose(unlisted, yes, A)
	c.restart(A)
	tempt()
}

type unreadable struct{ *memstore.Archive }

var errUnreadable = errors.New("the disk cannot be read")

func (unreadable) Lookup(string) (uint64, bool, error) { return 0, false, errUnreadable }

func TestUnreadableArchiveStopsTheEngine(t *testing.T) {
	config := newCluster(t, setup{members: "ABCZ"}).get('A').config()
	config.Archive = unreadable{memstore.NewArchive(1)}
	e, err := questions.New(config)
	if err != nil {
		t.Fatal(err)
	}
	e.Start(0)
	if _, err := e.Propose(0, proposals(yes, question)); !errors.Is(err, api.ErrClosed) {
		t.Errorf("the proposal gets %v", err)
	}
	if _, err := e.Outcome(question); !errors.Is(err, errUnreadable) || e.Dirty() || e.Ready() {
		t.Errorf("the engine goes on, and says %v", err)
	}
}

func TestRewriteKeepsOnlyWhatIsUndecided(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, C, _ := c.four()
	keys := names("name", 1000)
	c.proposeAll(append(keys, question), yes, A) // one vote batch, with one name that stays open
	c.proposeAll(keys, yes, B, C)
	c.decide(moment, keys[len(keys)-1])
	c.run(20 * delay)

	before := A.logBytes()
	c.rewrite = true
	c.propose(unlisted, yes, A)
	if after := A.logBytes(); after > 1000 {
		t.Errorf("the log had %d bytes, and still has %d", before, after)
	}
	c.restart(A)
	if err := A.Propose(nil, proposals(no, question)...); !errors.Is(err, api.ErrConflict) || A.Engine.Pending() != 1 {
		t.Errorf("%d are pending, and the other value gets %v", A.Engine.Pending(), err)
	}
	c.propose(question, yes, B)
	c.decide(moment, question, keys[0])
}

func TestEvidenceOutlivesRestarts(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, _, _, Z := c.four()
	keys := append([]vote.Key{question}, names("more", 100)...)
	Z.sends(&wire.Message{Own: Z.sign(slices.Concat(ballots(keys, 1, yes), ballots(keys, 1, no))...)}, A)
	if !slices.Equal(A.faults, []int{Z.number}) || len(A.VoteLog.Records()) != 1 {
		t.Fatalf("A reports %v, and writes %d records", A.faults, len(A.VoteLog.Records()))
	}
	for _, c.rewrite = range []bool{false, true, false} {
		c.proposeAll(names(fmt.Sprint(c.clock.Now()), 1), yes, A)
		c.restart(A)
		evidence := A.Engine.Evidence()
		if len(evidence) != 1 {
			t.Fatalf("A holds %+v", evidence)
		}
		want := vote.Conflict{Member: Z.number, Key: question, Round: 1}
		if got, err := c.ring.Rules.CheckEvidence(evidence[0].Proof); got != want || evidence[0].Conflict != want || err != nil {
			t.Fatalf("the evidence shows %+v, %v", got, err)
		}
	}
}

func TestAnotherMembersLogIsRefused(t *testing.T) {
	c := showOneAlone(t, setup{})
	A, B, _, _ := c.four()
	c.kill(B)
	if B.VoteLog = A.VoteLog; B.Start() == nil {
		t.Error("B starts with A's log")
	}
}
