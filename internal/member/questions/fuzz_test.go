package questions_test

import (
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
	"github.com/verdict-bft/verdict/internal/test/memstore"
)

// trusting passes the signatures of all members but A, or the fuzzer would get no
// further than the check.
type trusting struct{ sign.Verifier }

func (v trusting) Verify(checks ...sign.Check) bool {
	for _, c := range checks {
		if c.Member == 0 && !v.Verifier.Verify(c) {
			return false
		}
	}
	return true
}

// lonely returns a cluster in which only A runs, and has proposed.
func lonely(t testing.TB, shares bool) *cluster {
	ring := keyring.StandIn(4, shares)
	ring.Rules.Verifier = trusting{ring.Rules.Verifier}
	c := newCluster(t, setup{members: "AZZZ", ring: ring, tune: ledFromRoundOne})
	c.propose(question, yes, c.peers[0])
	return c
}

func seedMessages(c *cluster) []*wire.Message {
	others, Z := c.peers[1:], c.peers[1]
	return []*wire.Message{
		{Own: Z.sign(ballot(question, 0, yes), ballot(question, 0, no), ballot(unlisted, 1, no), ballot(question, 1, yes))},
		{Relayed: signedBy(ballot(question, 1, no), others...), Request: &wire.Request{Asks: []wire.Ask{{Key: question, Proofs: true}}}},
		{Certificates: signedBy(ballot(question, 2, no), others...), Poll: &wire.Cursor{}},
		{Greeting: &wire.Greeting{Answer: true}, Reply: &wire.Reply{ID: 1<<31 | 2, Answered: 1}, Listing: &wire.Listing{Length: 5000, Keys: names("name", 2)}},
	}
}

// Whatever peers send, a member must not panic, stop, sign both values, announce
// a decision that it cannot prove, or write a log that it cannot start from.
func FuzzReceive(f *testing.F) {
	for _, shares := range []bool{false, true} {
		seeds := seedMessages(lonely(f, shares))
		for i := range seeds {
			f.Add(shares, byte(i), seeds[i].Encode(), seeds[(i+1)%4].Encode(), seeds[(i+2)%4].Encode())
		}
	}
	f.Fuzz(func(t *testing.T, shares bool, schedule byte, first, second, third []byte) {
		c := lonely(t, shares)
		A := c.peers[0]
		c.rewrite = schedule&1 != 0
		for i, data := range [][]byte{first, second, third} {
			if m, err := wire.Decode(data); err == nil {
				c.peers[1+int(schedule>>(2*i+2)&3)%3].sends(m, A)
			}
			if c.run(6 * delay); A.Engine.Err() != nil {
				t.Fatal(A.Engine.Err())
			}
			if schedule&2 != 0 || i == 2 {
				c.restart(A)
			}
		}
		for key := range A.decided {
			A.certified(key)
		}
	})
}

type nowhere struct{}

func (nowhere) Send(int, *wire.Message) {}
func (nowhere) Broadcast(*wire.Message) {}

// replay starts an engine from records, and reports why it will not run.
func replay(c *cluster, records [][]byte) (*questions.Engine, error) {
	config := c.peers[0].config()
	config.Archive, config.Network, config.OnDecide = memstore.NewArchive(1), nowhere{}, func(vote.Key, questions.Outcome) {}
	e, err := questions.New(config)
	if err != nil {
		return nil, err
	}
	for _, record := range records {
		if err := e.Replay(record); err != nil {
			return nil, err
		}
	}
	e.Start(0)
	return e, e.Err()
}

func ownRecord(c *cluster, b vote.Ballot) []byte { return c.peers[0].sign(b)[0].Append([]byte{1}) }

// A member votes in every round, so this log is not one that it wrote. To believe
// it would take memory for every round before.
func TestLogWithAVoteFromNowhereIsRefused(t *testing.T) {
	c := lonely(t, false)
	if _, err := replay(c, [][]byte{ownRecord(c, ballot(question, 1, yes))}); err != nil {
		t.Fatal(err)
	}
	if _, err := replay(c, [][]byte{ownRecord(c, ballot(question, 1<<20, yes))}); err == nil {
		t.Error("the engine starts in round 2^20")
	}
}

func FuzzReplay(f *testing.F) {
	for _, shares := range []bool{false, true} {
		c := lonely(f, shares)
		c.rewrite = true
		c.peers[1].sends(seedMessages(c)[0], c.peers[0])
		records := c.peers[0].VoteLog.Records()
		for i := range records {
			f.Add(shares, records[i], records[(i+1)%len(records)], records[(i+2)%len(records)])
		}
	}
	f.Fuzz(func(t *testing.T, shares bool, first, second, third []byte) {
		e, err := replay(lonely(t, shares), [][]byte{first, second, third})
		if err != nil {
			return
		}
		e.LinkUp(0, 1)
		e.Tick(time.Minute)
		if len(e.Rewrite()) == 0 {
			t.Fatal("a rewrite has no records")
		}
		e.Synced(time.Minute)
	})
}
