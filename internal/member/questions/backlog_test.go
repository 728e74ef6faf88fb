package questions_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

const usualMaxPending = 100_000

func TestBacklogDoesNotStarveCatchingUp(t *testing.T) {
	c := newCluster(t, setup{members: "ABCD"})
	D, w := c.get('D'), c.spreadOut(80*time.Millisecond, 0)
	// The proposals come at random times, so that some ask is always due.
	for keys := range slices.Chunk(names("lonely", 5000), 5) {
		c.proposeAll(keys, yes, D)
		c.run(time.Duration(c.random.ExpFloat64() * float64(25*time.Millisecond)))
	}
	w.cutOff(D)
	c.propose(question, yes, c.peers[:3]...)
	c.run(time.Second)
	w.reconnect(D)
	c.decide(time.Second, question)
}

// With t members down, every question needs the votes of the one with the backlog.
func TestBacklogSlowsNoOtherQuestion(t *testing.T) {
	for _, members := range []string{"ABCZ", "ABCDEFGZZZ"} {
		t.Run(members, func(t *testing.T) {
			c := newCluster(t, setup{members: members})
			A, others := c.peers[0], c.honest()[1:]
			c.spreadOut(latency, 0)
			usual := c.timeQuestion(others...)
			c.proposeAll(names("lonely", usualMaxPending), yes, A)
			for wait := moment; wait < 3*time.Second; wait += wait / 2 {
				if took := c.timeQuestion(others...); took > usual {
					t.Fatalf("at %v, a question takes %v, not %v", c.clock.Now(), took, usual)
				}
				c.run(wait)
			}
			if took := c.timeQuestion(c.honest()...); took > usual || A.Engine.Stats().Parked == 0 {
				t.Errorf("with %d parked, A's own question takes %v, not %v", A.Engine.Stats().Parked, took, usual)
			}
		})
	}
}

// B has little room, a small share of its processor for each peer, and long names
// to turn away. The network fails the test if it stops reading.
func TestBacklogIsNoFloodWhateverTheSettings(t *testing.T) {
	c := newCluster(t, setup{members: "AB" + strings.Repeat("Z", 38), tune: func(c *questions.Config) {
		c.MaxPending = []int{10 * usualMaxPending, 10}[min(c.Self, 1)]
	}})
	A, w := c.get('A'), c.spreadOut(latency, 0)
	c.lose = func(_, to *peer, _ *wire.Message) bool { return to.faulty() }
	keys := names(strings.Repeat("x", 240), 20_000)
	c.proposeAll(keys, yes, A)
	if use := A.use("proposals in the outbox"); use.Used == 0 {
		t.Errorf("%+v", use)
	}
	c.run(10 * time.Second)
	if use := A.use("proposals in the outbox"); use.Used > 0 || w.pipe(A, c.get('B')).bytes < 240*len(keys) {
		t.Errorf("A has sent %d bytes, and has %+v", w.pipe(A, c.get('B')).bytes, use)
	}
}

func TestBacklogLeavesANarrowLinkFree(t *testing.T) {
	const rate, oneWay = 5 * megabit, 40 * time.Millisecond
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, _, _ := c.four()
	w := c.spreadOut(oneWay, rate)
	c.proposeAll(names("a name that nobody else proposes ", 15_000), yes, A)
	for range 20 {
		if took := c.timeQuestion(c.honest()...); took > 3*oneWay {
			t.Fatalf("at %v, a question takes %v", c.clock.Now(), took)
		}
		c.run(2 * delay)
	}
	const seconds = 10
	busiest := 0
	for range 7 {
		before := w.pipe(A, B).bytes
		c.run(seconds * time.Second)
		busiest = max(busiest, (w.pipe(A, B).bytes-before)/seconds)
	}
	if busiest < rate/100 || busiest > rate/20 {
		t.Errorf("A resends up to %d bytes a second", busiest)
	}
}

// Reminders that bring votes are not held to the pace of those that bring none.
func TestProposalsMadeApartMeetQuickly(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, _, _ := c.four()
	w := c.spreadOut(20*time.Millisecond, 0)
	w.cutOff(A)
	w.cutOff(B)
	keys := names(strings.Repeat("x", 50), 5000)
	c.proposeAll(keys, yes, A, B)
	c.run(time.Minute)
	w.reconnect(A)
	w.reconnect(B)
	c.runUntil(2*time.Second, "all decisions", func() bool { return len(A.decided) == len(keys) })
}

// Each link lasts for only a few pages, and B has forgotten A's proposals by the next.
func TestEveryProposalIsResentOverALinkThatKeepsBreaking(t *testing.T) {
	c := newCluster(t, setup{members: "ABZZ"})
	A, B := c.get('A'), c.get('B')
	keys := names(strings.Repeat("x", 200), 2000)
	c.kill(B)
	c.proposeAll(keys, yes, A)
	c.run(time.Minute)
	asked := map[vote.Key]bool{}
	c.lose = func(_, to *peer, m *wire.Message) bool {
		for i := 0; to == B && m.Request != nil && i < len(m.Request.Asks); i++ {
			asked[m.Request.Asks[i].Key] = true
		}
		return false
	}
	for range 20 {
		c.start(B)
		c.run(time.Second)
		c.kill(B)
	}
	if len(asked) != len(keys) {
		t.Errorf("A has asked about %d of %d", len(asked), len(keys))
	}
}

// The far member's votes all come when their questions are long decided.
func TestLateVotesAreNoFlood(t *testing.T) {
	c := newCluster(t, setup{members: "ABCDEFGHIJKZ", tune: roomFor(1000)})
	A, Z := c.get('A'), c.get('Z')
	c.kill(c.honest()[1:]...)
	var late []*wire.Message
	for keys := range slices.Chunk(names(strings.Repeat("x", 200), 8000), 500) {
		var certificates []*vote.Batch
		for _, p := range c.peers[1 : 1+c.ring.Rules.Quorum()] {
			certificates = append(certificates, p.sign(ballots(keys, 1, yes)...)...)
		}
		Z.sends(&wire.Message{Certificates: certificates}, A)
		late = append(late, &wire.Message{Own: Z.sign(slices.Concat(ballots(keys, 0, yes), ballots(keys, 1, yes))...)})
	}
	for range 2 {
		for _, m := range late {
			if Z.sends(m, A); A.Engine.ListenAt(Z.number) > A.Now() {
				t.Fatal("A stops reading")
			}
		}
	}
	Z.floodUntilUnread(A, 2*len(late), func(i int) *wire.Message { return late[i%len(late)] })
}

// C is away, so a name that Z supports gets as far as round 1, and stays there.
func TestRecalledProposalsKeepToMaxPending(t *testing.T) {
	const room = 100
	for _, hoards := range []bool{false, true} {
		c := newCluster(t, setup{members: "ABCZ", tune: roomFor(room)})
		A, _, C, Z := c.four()
		c.kill(C)
		var all, parked []vote.Key
		for i := range 30 {
			for _, key := range names(fmt.Sprint(i, "/"), room) {
				if A.Propose(nil, proposals(yes, key)...) == nil {
					all = append(all, key)
				}
			}
			c.run(70 * delay)
			parked = slices.DeleteFunc(slices.Clone(all), func(key vote.Key) bool { _, ok := A.Engine.Round(key); return ok })
			for keys := range slices.Chunk(parked, room) {
				if !hoards || i == 29 {
					Z.sends(&wire.Message{Own: Z.sign(ballots(keys, 0, yes)...)}, A)
				}
			}
		}
		c.requireWithinLimits()
		if held := A.Engine.Pending(); held > 3*room || !hoards && len(all) > 2*room || hoards && len(all) < 10*room {
			t.Errorf("A has taken %d names, and holds %d", len(all), held)
		}
		c.start(C)
		c.proposeAll(all[:room], yes, C)
		c.decide(time.Minute, all[:room]...)
	}
}

// Z fills A with names that B has parked, and B with names that A has parked.
func TestMembersThatAreFullOfDifferentNamesStillDecide(t *testing.T) {
	const room = 10
	c := newCluster(t, setup{members: "ABCZ", tune: roomFor(room)})
	A, B, C, Z := c.four()
	keys := names("name", 8*room)
	c.lose = func(_, _ *peer, m *wire.Message) bool { return m.Greeting == nil }
	for _, key := range keys {
		for _, p := range []*peer{A, B} {
			for p.Propose(nil, proposals(yes, key)...) != nil {
				c.run(10 * delay)
			}
		}
	}
	c.run(70 * delay)
	Z.sends(&wire.Message{Own: Z.sign(ballots(keys[:3*room], 0, yes)...)}, A)
	Z.sends(&wire.Message{Own: Z.sign(ballots(keys[3*room:6*room], 0, yes)...)}, B)
	c.run(70 * delay)
	c.lose = nil
	c.restart(C)
	c.decide(10*time.Minute, keys[:6*room]...)
}

func TestLiarCannotFattenPendingNames(t *testing.T) {
	const room = 1000
	c := newCluster(t, setup{members: "ABCZ", tune: roomFor(room)})
	A, B, _, Z := c.four()
	keys := names("lonely", room/2)
	c.proposeAll(keys, yes, A)
	for round := uint32(2); round <= 8; round++ {
		Z.sends(&wire.Message{Own: Z.sign(slices.Concat(ballots(keys, round, yes), ballots(keys, round, no))...)}, A)
	}
	if votes, use := A.Engine.Holdings().Votes, A.use("a peer's early votes on questions"); use.Used != use.Limit || votes != len(keys)+use.Limit {
		t.Errorf("A holds %d votes, with %+v", votes, use)
	}
	// A vote of the current round still gets in, and the decision frees the quota.
	Z.votes(ballot(keys[0], 0, yes), A)
	A.requireVoted(ballot(keys[0], 1, yes))
	c.proposeAll(keys, yes, B)
	if c.decide(20*delay, keys...); A.use("a peer's early votes on questions").Used != 0 {
		t.Errorf("%+v", A.use("a peer's early votes on questions"))
	}
}

// A has parked many names that stay without support, and after them one that B
// has parked too. It never runs for long enough to get round them all.
func TestRestartsDoNotKeepLaterParkedNamesWaiting(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ", tune: roomFor(1)})
	A, B, C, _ := c.four()
	c.kill(B)
	for _, key := range append(names("hopeless", 20), question) {
		c.runUntil(time.Minute, "room", func() bool { return A.Propose(nil, proposals(yes, key)...) == nil })
	}
	c.run(70 * delay)
	c.kill(A)
	c.restart(C)
	c.start(B)
	c.propose(question, yes, B)
	c.run(70 * delay)
	c.lose = func(from, _ *peer, m *wire.Message) bool { // so that B's own retry is no help
		return from == B && len(m.Own) > 0 && !A.voted[ballot(question, 0, yes)]
	}
	clear(A.voted)
	c.restart(C)
	c.start(A)
	for restarts := 0; len(A.decided) == 0; restarts++ {
		if restarts == 50 {
			t.Fatal("A never comes to the name")
		}
		c.run(30 * time.Second)
		c.restart(A)
	}
}

// Z has kept proposals that A has long since parked, and shows them to B alone.
func TestLiarCannotMakeAMemberJoinWithoutLimit(t *testing.T) {
	const room = 20
	c := newCluster(t, setup{members: "ABCZ", tune: func(c *questions.Config) { c.MaxPending, c.PeerMaxPending = room, room }})
	A, B, C, Z := c.four()
	c.kill(A, C)
	for keys := range slices.Chunk(names("parked", 20*room), room) {
		Z.sends(&wire.Message{Relayed: A.sign(ballots(keys, 0, yes)...), Own: Z.sign(ballots(keys, 0, yes)...)}, B)
	}
	if held := B.Engine.Pending(); held < 4*room || held > 5*room {
		t.Errorf("B holds %d names", held)
	}
	c.start(A, C)
	c.propose(question, yes, A, C)
	c.decide(20*delay, question)
}
