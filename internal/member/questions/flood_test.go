package questions_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// floodUntilUnread sends messages with no pause, until the receiver stops reading.
func (p *peer) floodUntilUnread(to *peer, limit int, next func(i int) *wire.Message) {
	p.c.t.Helper()
	for i := 0; to.Engine.ListenAt(p.number) <= to.Now(); i++ {
		if i == limit {
			p.c.t.Fatalf("%c still reads after %d messages", to.name, limit)
		}
		p.sends(next(i), to)
	}
}

func TestFloodsAreBounded(t *testing.T) {
	same := func(m *wire.Message) func(int) *wire.Message { return func(int) *wire.Message { return m } }
	unknown := names("unknown", vote.MaxBatch)
	for _, flood := range []struct {
		name     string
		messages int // after which the liar must have used up its share
		unbacked bool
		make     func(Z *peer) func(i int) *wire.Message
	}{
		{"far rounds", 600, false, func(Z *peer) func(int) *wire.Message {
			far := make([]vote.Ballot, vote.MaxBatch)
			for i := range far {
				far[i] = ballot(question, 9+uint32(i)<<21, yes)
			}
			return same(&wire.Message{Own: Z.sign(far...), Relayed: Z.sign(ballots(unknown, 9, yes)...)})
		}},
		{"unknown names", 200, true, func(Z *peer) func(int) *wire.Message {
			return func(i int) *wire.Message {
				return &wire.Message{Own: Z.sign(ballots(names(fmt.Sprint(i, "/"), vote.MaxBatch), uint32(i%2), yes)...)}
			}
		}},
		{"one vote repeated", 600, true, func(Z *peer) func(int) *wire.Message {
			return func(i int) *wire.Message {
				repeated := ballot(vote.UserKey(fmt.Sprint(strings.Repeat("x", 200), i)), 0, yes)
				return &wire.Message{Own: Z.sign(slices.Repeat([]vote.Ballot{repeated}, vote.MaxBatch)...)}
			}
		}},
		{"short certificates", 60, false, func(Z *peer) func(int) *wire.Message {
			return same(&wire.Message{Certificates: Z.sign(ballots(unknown, 1, yes)...)})
		}},
		{"forgeries", 2, false, func(Z *peer) func(int) *wire.Message {
			return same(&wire.Message{Relayed: []*vote.Batch{vote.GroupProof(ballot(question, 1, yes), nil)}})
		}},
		{"unasked listings", 600, false, func(*peer) func(int) *wire.Message {
			return same(&wire.Message{Listing: &wire.Listing{From: wire.Cursor{Position: 1}, Keys: unknown}})
		}},
		{"greetings", 3000, false, func(Z *peer) func(int) *wire.Message {
			return same(&wire.Message{Greeting: &wire.Greeting{Witness: Z.sign(ballot(question, 0, no))[0], Answer: true}})
		}},
		{"empty messages", 15_000, false, func(*peer) func(int) *wire.Message { return same(&wire.Message{}) }},
	} {
		t.Run(flood.name, func(t *testing.T) {
			// More members make each one's share smaller, and the test shorter.
			c := newCluster(t, setup{members: "ABCDEFGHIJKZ"})
			A, B, _, Z := c.four()
			c.propose(question, yes, A)
			c.propose(unlisted, yes, B) // A holds this only on B's account
			c.run(moment)
			before, written := A.Engine.Holdings(), A.logBytes()

			Z.floodUntilUnread(A, flood.messages, flood.make(Z))

			allowed := 0
			if flood.unbacked {
				allowed = A.Engine.MaxUnbacked()
			}
			after := A.Engine.Holdings()
			if after.Undecided > before.Undecided+allowed || after.Votes > before.Votes+allowed ||
				after.BatchBytes > 1024*after.Votes {
				t.Errorf("A held %+v, and now holds %+v", before, after)
			}
			if archived, _ := A.Archive.Size(); archived > 0 || A.logBytes() != written {
				t.Errorf("A has written %d bytes and %d entries", A.logBytes()-written, archived)
			}
			A.requireState(unlisted, api.ErrPending)
			c.propose(question, yes, c.honest()...)
			c.decide(moment, question)
		})
	}
}

func TestRequestsAreServedWithinABudget(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, C, Z := c.four()
	keys := names("name", wire.MaxAsks)
	c.proposeAll(keys[:512], yes, A, B, C)
	c.run(moment)
	c.kill(C)
	c.proposeAll(keys[512:], yes, A, B)
	c.run(moment)

	var asks []wire.Ask
	for _, key := range keys {
		asks = append(asks, wire.Ask{Key: key, Proofs: true})
	}
	replies, written := 0, A.logBytes()
	c.lose = func(_, to *peer, m *wire.Message) bool {
		if to == Z && m.Reply != nil {
			replies++
		}
		return to == Z
	}
	const requests = 1000
	for range requests {
		Z.sends(&wire.Message{Request: &wire.Request{Asks: asks}, Poll: &wire.Cursor{}}, A)
		c.run(latency / 10)
	}
	if c.run(delay); replies == 0 || replies > requests/10 || A.logBytes() != written {
		t.Errorf("%d replies to %d requests, and %d bytes written", replies, requests, A.logBytes()-written)
	}
	c.start(C) // and its requests are served at once
	c.decide(moment, keys[len(keys)-1])
}

func TestPaddingIsNeitherHeldNorStored(t *testing.T) {
	long := strings.Repeat("x", 200)
	for name, padding := range map[string][]vote.Ballot{
		"useless votes":  ballots(names(long, vote.MaxBatch-1), 1000, yes),
		"invented names": ballots(names(long, vote.MaxBatch-1), 0, yes),
	} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, setup{members: "ABCZ"})
			A, B, C, Z := c.four()
			c.holding = true
			c.kill(C)
			c.propose(question, yes, A)
			for round := range uint32(2) { // A needs each: for its proof, then its certificate
				padded := slices.Clone(padding)
				for i := range padded {
					padded[i].Value = round == 0
					padded[i].Key += vote.Key(fmt.Sprint(round))
				}
				Z.sends(&wire.Message{Own: Z.sign(append(padded, ballot(question, round, yes))...)}, A, B)
			}
			if held := A.Engine.Holdings().BatchBytes; padding[0].Round > 0 && held > 2000 {
				t.Errorf("A holds %d bytes", held)
			}
			c.release()
			c.decide(moment, question)

			stored := A.logBytes()
			appended, _ := A.Archive.Size()
			for id := range appended {
				blob, _ := A.Archive.Blob(uint64(id) + 1) // entries have numbers too, and no blob
				stored += len(blob)
			}
			if stored > 2000 {
				t.Errorf("A stores %d bytes for one decision", stored)
			}
		})
	}
}

func TestSlowInstanceLetsGoOfLargeBatches(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, C, _ := c.four()
	keys := names("name", 1000)
	c.proposeAll(append(keys, question), yes, A)
	c.proposeAll(keys, yes, B, C)
	c.run(20 * delay)
	for _, p := range c.honest() {
		if f := p.Engine.Holdings(); f.Undecided != 1 || f.BatchBytes > 1000 {
			t.Errorf("%c holds %+v", p.name, f)
		}
	}
	c.propose(question, yes, B)
	c.decide(moment, question)
}

// The instance would otherwise hold the vote batch until its next ask, long after.
func TestLongStalledInstanceLetsGoOfLargeBatches(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, C, Z := c.four()
	c.propose(question, yes, A)
	c.run(260 * delay)
	keys := names("name", 1000)
	Z.sends(&wire.Message{Own: Z.sign(ballots(append(keys, question), 0, no)...)}, A)
	c.proposeAll(keys, no, A, B, C)
	c.run(20 * delay)
	if f := A.Engine.Holdings(); f.Undecided != 1 || f.BatchBytes > 1000 {
		t.Errorf("A holds %+v", f)
	}
}

func TestEndlessFeedIsReadWithinABudget(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ"})
	A, B, C, Z := c.four()
	c.propose(question, yes, A, B, C)
	c.run(moment)
	c.rewrite = true
	c.propose(unlisted, yes, A)
	c.kill(A) // so that it must look the name up in its archive

	page, polls := slices.Repeat([]vote.Key{question}, wire.MaxListing), 0
	c.lose = func(from, to *peer, m *wire.Message) bool {
		if from == A && to == Z && m.Poll != nil {
			polls++
			c.clock.After(latency, func() {
				A.Deliver(Z.number, &wire.Message{Listing: &wire.Listing{From: *m.Poll, Length: 1 << 60, Keys: page}})
			})
		}
		return false
	}
	c.start(A)
	const flood = 5 * time.Second
	if c.run(flood); polls < 10 || polls > int(flood/latency)/10 {
		t.Errorf("A reads %d pages", polls)
	}
}

// An honest member can be over its quota too, when its user is far ahead.
func TestVotesDroppedForTheQuotaAreSentAgain(t *testing.T) {
	c := newCluster(t, setup{members: "ABCZ", tune: roomFor(2000)})
	A, B, C, _ := c.four()
	c.kill(C)
	c.propose(question, yes, A)
	c.propose(unlisted, yes, A)
	c.run(moment)
	c.proposeAll(names("name", B.Engine.MaxUnbacked()), yes, A)
	c.run(moment)
	B.requireState(question, api.ErrUnknown)
	B.requireState(unlisted, api.ErrPending) // the log has a quota of its own
	c.propose(question, yes, B)
	c.runUntil(10*delay, "B to get A's proposal again", func() bool { return B.voted[ballot(question, 1, yes)] })
}

// Package wire checks that a message within its limits fits a frame. The cluster
// fails the test if the engine sends one that is not.
func TestMessagesKeepToTheLimitsAtAThousandMembers(t *testing.T) {
	c := newCluster(t, setup{members: "A" + strings.Repeat("Z", vote.MaxMembers-1), tune: attachProofs})
	A, Z, others := c.peers[0], c.peers[1], c.peers[1:c.ring.Rules.Quorum()]
	keys := names("name", 12)
	var asks []wire.Ask
	for _, key := range keys {
		asks = append(asks, wire.Ask{Key: key, Round: 1, Proofs: true})
	}
	largest := 0
	c.lose = func(_, to *peer, m *wire.Message) bool {
		if to == Z {
			votes := 0
			for _, b := range m.AppendSigned(nil) {
				votes += b.Len()
			}
			largest = max(largest, votes)
		}
		return to != Z
	}
	requireLarge := func(what string) {
		t.Helper()
		if largest < wire.MaxVotes/2 {
			t.Fatalf("the largest message of %s has only %d votes", what, largest)
		}
		largest = 0
	}
	for round := range uint32(3) {
		if round == 2 {
			requireLarge("attached proofs")
			Z.asks(A, asks...)
			requireLarge("requested proofs")
			c.run(time.Minute)
		}
		for _, p := range others {
			p.sends(&wire.Message{Own: p.sign(ballots(keys, round, no)...)}, A)
		}
	}
	c.decide(0, keys...)
	largest = 0
	if reply := Z.asks(A, asks...); reply.Reply.Answered == 0 || reply.Reply.Answered == len(asks) {
		t.Errorf("one reply has %d of %d certificates", reply.Reply.Answered, len(asks))
	}
}

func TestVotesDoNotPileUpBehindAStalledSync(t *testing.T) {
	c := newCluster(t, setup{members: "AYZZ", syncTime: time.Hour, tune: roomFor(60)})
	A, Y, others := c.peers[0], c.peers[1], c.peers[1:]
	for _, key := range names("name", 200) {
		Y.sends(&wire.Message{Relayed: signedBy(ballot(key, 0, yes), others...)}, A)
		Y.sends(&wire.Message{Certificates: signedBy(ballot(key, 1, yes), others...)}, A)
	}
	if use := A.use("votes that wait to be signed"); len(A.decided) != 200 || use.Used == 0 || use.Used > 20 {
		t.Errorf("after %d decisions: %+v", len(A.decided), use)
	}
}
