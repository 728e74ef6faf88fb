package questions_test

import (
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/test/memstore"
)

// missDecisions leaves D down, and the other honest members with many decisions.
func missDecisions(t *testing.T, members string, count int) (c *cluster, D *peer) {
	c = newCluster(t, setup{members: members})
	D = c.get('D')
	c.kill(D)
	for keys := range slices.Chunk(names("name", count), 500) {
		for _, p := range c.honest() {
			if p != D {
				c.proposeAll(keys, yes, p)
			}
		}
		c.run(moment)
	}
	c.run(time.Second)
	return c, D
}

// countFetched counts the certificates that reach a member, by their sender.
func (c *cluster) countFetched(receiver *peer) map[*peer]int {
	fetched := map[*peer]int{}
	c.lose = func(from, to *peer, m *wire.Message) bool {
		if to == receiver && len(m.Certificates) > 0 {
			if fetched[from] += m.Reply.Answered; !m.Bulk {
				c.t.Errorf("%d certificates hold up fresh votes", m.Reply.Answered)
			}
		}
		return false
	}
	return fetched
}

func (p *peer) hasCaughtUp() bool {
	_, caughtUp := p.Engine.Lag()
	return caughtUp
}

func TestCatchingUpStreamsFromAllPeers(t *testing.T) {
	const missed, oneWay = 20_000, 200 * time.Millisecond
	c, D := missDecisions(t, "ABCD", missed)
	c.spreadOut(oneWay, 0)
	fetched := c.countFetched(D)
	c.start(D)
	c.run(3 * oneWay)
	if behind, caughtUp := D.Engine.Lag(); behind != missed || caughtUp {
		t.Errorf("D is %d behind, and has caught up: %v", behind, caughtUp)
	}
	// A round trip for each listing and each reply would take sixty.
	c.runUntil(12*2*oneWay, "D to catch up", D.hasCaughtUp)
	if behind, _ := D.Engine.Lag(); behind > 0 || len(D.decided) != missed {
		t.Errorf("D is %d behind, with %d decisions", behind, len(D.decided))
	}
	total := 0
	for _, p := range c.peers[:3] {
		if total += fetched[p]; fetched[p] < missed/6 {
			t.Errorf("%c has sent only %d", p.name, fetched[p])
		}
	}
	if total != missed {
		t.Errorf("D has fetched %d certificates for %d names", total, missed)
	}
}

// One reply takes several times as long as any wait of the engine's.
func TestSlowLinkIsNeverAskedTwice(t *testing.T) {
	const missed = 2500
	c, D := missDecisions(t, "ABCD", missed)
	c.spreadOut(40*time.Millisecond, megabit/30)
	type exchange struct {
		to   *peer
		key  vote.Key
		poll wire.Cursor
	}
	sent := map[exchange]int{}
	c.lose = func(from, to *peer, m *wire.Message) bool {
		if from == D && m.Poll != nil && m.Poll.Position < missed {
			sent[exchange{to: to, poll: *m.Poll}]++
		}
		for i := 0; from == D && m.Request != nil && i < len(m.Request.Asks); i++ {
			sent[exchange{to: to, key: m.Request.Asks[i].Key}]++
		}
		return false
	}
	c.start(D)
	c.run(5 * time.Second)
	if took := c.timeQuestion(c.peers...); took > 5*delay {
		t.Errorf("a fresh question takes %v", took)
	}
	c.runUntil(time.Minute, "D to catch up", func() bool { return len(D.decided) > missed })
	for x, count := range sent {
		if count > 1 {
			t.Fatalf("D asks %c %d times for %q %+v", x.to.name, count, x.key, x.poll)
		}
	}
	if len(sent) > missed*13/10 {
		t.Errorf("D makes %d asks for %d names", len(sent), missed)
	}
}

func TestCatchingUpSurvivesHeavyLoss(t *testing.T) {
	const missed = 4000
	c, D := missDecisions(t, "ABCD", missed)
	c.lose = func(_, _ *peer, _ *wire.Message) bool { return c.random.IntN(3) == 0 }
	c.start(D)
	c.runUntil(time.Minute, "D to catch up", func() bool { return len(D.decided) == missed && D.hasCaughtUp() })
}

// lie has Z answer D's polls and requests at once, as the functions say. A nil
// function stays silent.
func lie(c *cluster, list func(wire.Cursor) *wire.Listing, reply func(*wire.Request) *wire.Message) {
	D, Z := c.get('D'), c.get('Z')
	c.lose = func(from, to *peer, m *wire.Message) bool {
		var answer *wire.Message
		switch {
		case from != D || to != Z:
		case m.Poll != nil && list != nil:
			answer = &wire.Message{Listing: list(*m.Poll)}
		case m.Request != nil && reply != nil:
			answer = reply(m.Request)
		}
		if answer != nil {
			c.clock.After(latency, func() { D.Deliver(Z.number, answer) })
		}
		return to == Z
	}
}

func TestLiarNeitherHurriesNorHoldsUpCatchingUp(t *testing.T) {
	const missed = 1500
	decided, invented := names("name", missed), names("invented", wire.MaxListing)
	endless := func(keys []vote.Key) func(wire.Cursor) *wire.Listing {
		return func(from wire.Cursor) *wire.Listing { return &wire.Listing{From: from, Length: 1 << 60, Keys: keys} }
	}
	empty := func(q *wire.Request) *wire.Message {
		return &wire.Message{Reply: &wire.Reply{ID: q.ID, Answered: len(q.Asks)}}
	}
	for name, liar := range map[string]struct {
		list  func(wire.Cursor) *wire.Listing
		reply func(*wire.Request) *wire.Message
	}{
		"it is silent":                  {},
		"it has nothing":                {list: func(from wire.Cursor) *wire.Listing { return &wire.Listing{From: from} }},
		"it never syncs":                {list: endless(nil)},
		"it invents names":              {endless(invented), empty},
		"it takes real names, and sits": {list: endless(decided[:wire.MaxListing])},
		"it answers with nothing":       {endless(decided[:wire.MaxListing]), empty},
		"its feed is always new": {func(from wire.Cursor) *wire.Listing {
			return &wire.Listing{From: wire.Cursor{Feed: from.Feed + 1}, Length: 1 << 60, Keys: decided[:wire.MaxListing]}
		}, empty},
	} {
		t.Run(name, func(t *testing.T) {
			c, D := missDecisions(t, "ABCDEFZ", missed)
			c.spreadOut(40*time.Millisecond, 0)
			lie(c, liar.list, liar.reply)
			c.start(D)
			c.runUntil(6*time.Second, "D to catch up", func() bool {
				if behind, _ := D.Engine.Lag(); behind > missed {
					t.Fatalf("D takes itself to be %d behind", behind)
				}
				return D.hasCaughtUp()
			})
			if len(D.decided) != missed {
				t.Fatalf("D has caught up with %d decisions", len(D.decided))
			}
			for range 20 {
				D.LinkUp(c.get('Z').number)
				if c.run(delay); !D.hasCaughtUp() {
					t.Fatal("the liar's new link makes D unready")
				}
			}
		})
	}
}

func TestLiarsAloneCannotMakeAMemberReady(t *testing.T) {
	c, D := missDecisions(t, "ABDZ", 0)
	c.kill(c.honest()[:2]...)
	lie(c, func(from wire.Cursor) *wire.Listing { return &wire.Listing{From: from} }, nil)
	c.start(D)
	if c.run(time.Minute); D.hasCaughtUp() {
		t.Error("D takes Z's word")
	}
}

func TestLoadDoesNotMakeAMemberFlap(t *testing.T) {
	c := newCluster(t, setup{members: "ABCD"})
	D, w := c.get('D'), c.spreadOut(200*time.Millisecond, 0)
	load := func(steps int, check func()) {
		for range steps {
			c.proposeAll(names(c.clock.Now().String(), 20), yes, c.peers[:3]...)
			c.run(delay)
			check()
		}
	}
	steady := func() {
		if !D.hasCaughtUp() {
			t.Fatalf("at %v, D has not caught up", c.clock.Now())
		}
	}
	load(50, steady)
	w.cutOff(D)
	load(50, func() {})
	if w.reconnect(D); D.hasCaughtUp() {
		t.Fatal("D has caught up as soon as it is back")
	}
	load(30, func() {})
	load(50, steady)
}

// Only A still has the decisions, and its link is the last to come up.
func TestRejoinedMemberWaitsForAllThatItsPeersHold(t *testing.T) {
	const missed = 1500
	c, D := missDecisions(t, "ABCD", missed)
	A := c.get('A')
	c.kill(c.peers[:3]...)
	for i, p := range c.peers[1:] {
		p.Rejoin(memstore.NewArchive(uint64(90+i)), 1000)
		p.VoteLog = memstore.Log{}
		clear(p.decided)
	}
	c.spreadOut(40*time.Millisecond, megabit/4)
	c.start(c.peers[1:]...)
	c.run(time.Second)
	c.start(A)
	c.runUntil(time.Minute, "D to catch up", D.hasCaughtUp)
	if len(D.decided) != missed {
		t.Errorf("D has caught up with %d of %d decisions", len(D.decided), missed)
	}
}

// A peer lists a decision only once its archive has synced it.
func TestCatchingUpWaitsForThePeersSyncs(t *testing.T) {
	c := newCluster(t, setup{members: "ABCD", syncTime: time.Second})
	A, D := c.get('A'), c.get('D')
	c.kill(D)
	c.propose(question, yes, c.peers[:3]...)
	c.runUntil(time.Minute, "A to decide", func() bool { return len(A.decided) > 0 })
	c.start(D)
	if c.runUntil(time.Minute, "D to catch up", D.hasCaughtUp); len(D.decided) == 0 {
		t.Error("D has caught up without the decision")
	}
}

func TestMemberAloneHasCaughtUp(t *testing.T) {
	if !newCluster(t, setup{members: "A"}).peers[0].hasCaughtUp() {
		t.Error("it waits for peers")
	}
}
