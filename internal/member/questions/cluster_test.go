package questions_test

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/clock"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
	"github.com/verdict-bft/verdict/internal/test/rig"
)

const (
	delay   = 100 * time.Millisecond // that members expect
	latency = time.Millisecond       // that messages take
	moment  = 10 * time.Millisecond  // enough for a few messages, and for no wait to end

	yes, no = true, false
)

var (
	question = vote.UserKey("question")
	// unlisted is in no feed, so catching up cannot rescue a script that uses it.
	unlisted = vote.NewKey(vote.LogNamespace, "unlisted")
)

// setup describes a cluster. Members are letters, in the order of their numbers.
// Y and Z are faulty: they run no engine, and send what the test has them send.
type setup struct {
	members  string
	ring     *keyring.Ring // stand-in keys if nil
	syncTime time.Duration
	tune     func(*questions.Config)
}

func ledFromRoundOne(c *questions.Config) { c.CoordinatorFrom = 1 }
func attachProofs(c *questions.Config)    { c.AttachProofs = true }

// cluster is a network that a test drives by hand. Whatever the test, it fails if
// an honest member sends both values in a round, sends what peers cannot decode,
// hears of a decision twice, or ends beyond one of its limits.
type cluster struct {
	setup
	t      testing.TB
	clock  clock.Clock
	random *rand.Rand
	peers  []*peer

	wan      *wan // if set, it carries the messages between honest members
	lose     func(from, to *peer, m *wire.Message) bool
	holding  bool // messages other than greetings wait for pass or release
	rewrite  bool // every flush is one
	messages int
}

type peer struct {
	*rig.Member
	c      *cluster
	name   byte
	number int

	held    map[*peer][]*wire.Message // by sender
	inbox   []*wire.Message           // if it is faulty
	voted   map[vote.Ballot]bool      // what it has been seen to sign
	decided map[vote.Key]questions.Outcome
	faults  []int
}

func newCluster(t testing.TB, s setup) *cluster {
	if s.ring == nil {
		s.ring = keyring.StandIn(len(s.members), false)
	}
	c := &cluster{setup: s, t: t, random: rand.New(rand.NewPCG(1, 2))}
	for number := range len(s.members) {
		p := &peer{
			c: c, name: s.members[number], number: number,
			held: map[*peer][]*wire.Message{}, voted: map[vote.Ballot]bool{}, decided: map[vote.Key]questions.Outcome{},
		}
		p.Member = rig.New(rig.Config{
			Clock: &c.clock, Engine: p.config(),
			SyncTime: func() time.Duration { return c.syncTime },
			Rewrite:  func() bool { return c.rewrite },
		})
		c.peers = append(c.peers, p)
	}
	c.start(c.honest()...)
	t.Cleanup(c.requireWithinLimits)
	return c
}

func (p *peer) config() questions.Config {
	secrets := p.c.ring.Secrets[p.number]
	config := questions.Config{
		Self: p.number, Rules: p.c.ring.Rules, Signer: secrets.Signer, Shares: secrets.Shares,
		Network: p, Delay: delay, CoordinatorFrom: 10, MaxPending: 100_000,
		OnFault: func(member int, _ string) { p.faults = append(p.faults, member) },
		OnDecide: func(key vote.Key, outcome questions.Outcome) {
			if _, again := p.decided[key]; again {
				p.c.t.Errorf("%c hears twice of %q", p.name, key)
			}
			p.decided[key] = outcome
		},
	}
	if p.c.tune != nil {
		p.c.tune(&config)
	}
	return config
}

func (p *peer) faulty() bool { return p.name >= 'Y' }

func (c *cluster) honest() (peers []*peer) {
	for _, p := range c.peers {
		if !p.faulty() {
			peers = append(peers, p)
		}
	}
	return peers
}

func (c *cluster) get(name byte) *peer { return c.peers[strings.IndexByte(c.members, name)] }

// four returns the members of a cluster with the usual names.
func (c *cluster) four() (A, B, C, Z *peer) { return c.get('A'), c.get('B'), c.get('C'), c.get('Z') }

func (c *cluster) run(d time.Duration) { c.clock.RunUntil(c.clock.Now() + d) }

func (c *cluster) runUntil(limit time.Duration, what string, done func() bool) {
	c.t.Helper()
	for deadline := c.clock.Now() + limit; !done(); {
		if !c.clock.Step(deadline) {
			c.t.Fatalf("after %v, still waiting for %s", limit, what)
		}
	}
}

// start recovers members from their disks, and links them to all that are up.
func (c *cluster) start(peers ...*peer) {
	c.t.Helper()
	for _, p := range peers {
		if err := p.Start(); err != nil {
			c.t.Fatal(err)
		}
		for _, other := range c.peers {
			if other.faulty() {
				p.LinkUp(other.number)
				p.Deliver(other.number, &wire.Message{Greeting: &wire.Greeting{}})
			} else if other != p && other.Up() {
				p.LinkUp(other.number)
				other.LinkUp(p.number)
			}
		}
	}
	c.run(moment)
}

// kill loses what members had not synced, and their messages that are held.
func (c *cluster) kill(peers ...*peer) {
	for _, p := range peers {
		p.Crash(c.random)
		clear(p.held)
		for _, other := range c.peers {
			other.LinkDown(p.number)
			delete(other.held, p)
		}
		for key := range p.decided {
			if entry, _, _ := p.Archive.Get(string(key)); len(entry.Payload) == 0 {
				delete(p.decided, key)
			}
		}
	}
}

func (c *cluster) restart(peers ...*peer) {
	c.t.Helper()
	c.kill(peers...)
	c.start(peers...)
}

// Send is part of questions.Network.
func (p *peer) Send(to int, m *wire.Message) { p.c.route(p, p.c.peers[to], p.audit(m)) }

// Broadcast is part of questions.Network.
func (p *peer) Broadcast(m *wire.Message) {
	m = p.audit(m)
	for _, to := range p.c.peers {
		if to != p {
			p.c.route(p, to, m)
		}
	}
}

func (p *peer) audit(sent *wire.Message) *wire.Message {
	m, err := wire.Decode(sent.Encode())
	if err != nil {
		p.c.t.Fatalf("%c sends what cannot be decoded: %v", p.name, err)
	}
	m.Bulk = sent.Bulk
	for _, list := range m.Votes() {
		for _, b := range list {
			for i := 0; i < b.Len() && b.Signer == p.number; i++ {
				v := b.Vote(i).Ballot
				p.voted[v] = true
				if v.Value = !v.Value; p.voted[v] {
					p.c.t.Fatalf("%c signs both values in round %d of %q", p.name, v.Round, v.Key)
				}
			}
		}
	}
	return m
}

func (c *cluster) route(from, to *peer, m *wire.Message) {
	c.messages++
	switch sender, receiver := from.Engine, to.Engine; {
	case c.lose != nil && c.lose(from, to, m):
	case to.faulty():
		to.inbox = append(to.inbox, m)
	case c.holding && m.Greeting == nil:
		to.held[from] = append(to.held[from], m)
	case c.wan != nil:
		c.wan.carry(from, to, m)
	default:
		c.clock.After(latency, func() {
			if from.Engine == sender && to.Engine == receiver {
				to.Deliver(from.number, m)
			}
		})
	}
}

// pass delivers the held messages from one member to others.
func (c *cluster) pass(from *peer, receivers ...*peer) {
	for _, to := range receivers {
		held := to.held[from]
		delete(to.held, from)
		for _, m := range held {
			to.Deliver(from.number, m)
		}
	}
	c.run(latency)
}

// release delivers all that is held, and holds no more.
func (c *cluster) release() {
	c.holding = false
	for _, from := range c.peers {
		c.pass(from, c.peers...)
	}
}

// loseHeld drops all that is held, and holds no more.
func (c *cluster) loseHeld() {
	c.holding = false
	for _, p := range c.peers {
		clear(p.held)
	}
}
