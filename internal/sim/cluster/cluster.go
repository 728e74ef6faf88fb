// Package cluster sets up a run's honest members, and shows all that they say and
// decide to a checker. Its caller is the network, the users and the liars.
package cluster

import (
	"math/rand/v2"
	"time"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/check"
	"github.com/verdict-bft/verdict/internal/sim/clock"
	"github.com/verdict-bft/verdict/internal/sim/host"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
	"github.com/verdict-bft/verdict/internal/sim/trace"
)

// Config describes a cluster.
type Config struct {
	Ring   *keyring.Ring
	Faulty []bool
	Random *rand.Rand
	Trace  *trace.Trace // may be nil

	// Host returns a member's settings. The cluster adds its identity and wiring.
	Host func(i int) host.Config
	// Overhear sees each message that an honest member sends, once.
	Overhear func(from int, m member.Message)
	// Carry takes that message to one receiver, or loses it.
	Carry func(from, to int, m member.Message)
	// Decided hears of each honest decision, after the checker.
	Decided func(i int, key vote.Key, outcome questions.Outcome)
	// Refused, if set, hears that an honest member wants a liar's link dropped.
	Refused func(i, liar int)
}

// Cluster is the honest side of one run.
type Cluster struct {
	Clock   clock.Clock
	Checker *check.Checker
	Hosts   []*host.Host // nil for the faulty
	Honest  []int

	config Config
	verify func(batches ...*vote.Batch) bool
}

// New returns a cluster whose members have yet to start.
func New(config Config) *Cluster {
	rules := config.Ring.Rules
	c := &Cluster{config: config, Hosts: make([]*host.Host, rules.Members), verify: verifyOnce(rules)}
	c.Checker = newChecker(rules, config.Faulty, c.Clock.Now)
	if config.Trace != nil {
		config.Trace.Faulty = config.Faulty
	}
	for i, faulty := range config.Faulty {
		if faulty {
			continue
		}
		settings := c.Wire(i, config.Host(i), outlet{c, i})
		settings.Member.OnDecide = func(key vote.Key, outcome questions.Outcome) { c.decided(i, key, outcome) }
		settings.Member.OnFault = func(accused int, fault string) { c.Checker.Blamed(i, accused, fault) }
		settings.AfterStep = func() { c.watch(i) }
		settings.OnPause = func(peer int) { c.Checker.Paused(i, peer) }
		settings.OnRefusal = func(peer int, err error) {
			if c.Checker.Blamed(i, peer, "sent a bad frame: "+err.Error()); config.Refused != nil {
				config.Refused(i, peer)
			}
		}
		c.showToWatcher(i, &settings.Member)
		c.Hosts[i], c.Honest = host.New(settings), append(c.Honest, i)
	}
	return c
}

// Wire gives a host the cluster's clock, a member's keys and a network.
func (c *Cluster) Wire(i int, settings host.Config, network member.Network) host.Config {
	ring, m := c.config.Ring, &settings.Member
	settings.Clock, settings.Random = &c.Clock, c.config.Random
	m.Self, m.Rules, m.Network, m.Verify = i, ring.Rules, network, c.verify
	m.Signer, m.Shares = ring.Secrets[i].Signer, ring.Secrets[i].Shares
	return settings
}

// maxVerified bounds the vote batches that a long run keeps alive.
const maxVerified = 1 << 14

// verifyOnce serves members that share decoded messages. It checks each vote batch for
// the first of them only.
func verifyOnce(rules *vote.Rules) func(batches ...*vote.Batch) bool {
	good := map[*vote.Batch]bool{}
	return func(batches ...*vote.Batch) bool {
		if len(good) > maxVerified {
			clear(good)
		}
		for _, b := range batches {
			if !good[b] {
				if !rules.Verify(b) {
					return false
				}
				good[b] = true
			}
		}
		return true
	}
}

func newChecker(rules *vote.Rules, faulty []bool, now func() time.Duration) *check.Checker {
	known := check.Cluster{ID: rules.Cluster, Faulty: faulty, Now: now, Signed: func(i int, message, signature []byte) bool {
		return rules.Verifier.Verify(sign.Check{Member: i, Message: message, Signature: signature})
	}}
	if rules.Group != nil {
		known.GroupSigned = func(message, signature []byte) bool { return rules.Group.Verify(1, message, signature) }
	}
	return check.New(known)
}

// Record adds an event to the trace, at the present time.
func (c *Cluster) Record(e trace.Event) {
	e.At = c.Clock.Now()
	c.config.Trace.Add(e)
}

// Start starts an honest member, and checks that its disk has kept its log.
func (c *Cluster) Start(i int) error {
	c.Checker.Restarting(i)
	if err := c.Hosts[i].Start(); err != nil {
		return err
	}
	c.Checker.Restarted(i)
	return nil
}

// watch runs after each step of an honest member.
func (c *Cluster) watch(i int) {
	m := c.Hosts[i].Member
	if err := m.Err(); err != nil {
		c.Checker.Failed(i, err)
		return
	}
	c.Checker.Starts(i, m.LogFirst(), m.LogHead().Size)
	for head := m.LogHead(); c.Checker.Shown(i) < head.Size && c.Checker.Violation() == nil; {
		// Short pages start at all sorts of places, and long ones keep a long log cheap.
		from := c.Checker.Shown(i) + 1
		page, err := m.ReadLog(head, from, 1+c.config.Random.IntN(8+int(min(head.Size-from, 9000))))
		if err != nil {
			c.Checker.Failed(i, err)
		}
		latest := c.latestClock()
		for _, e := range page {
			c.Checker.Entry(i, e.Index, e.Data)
			c.Checker.Stamped(i, e.Index, e.Data, e.Author, e.Time, latest)
		}
	}
}

func (c *Cluster) latestClock() (latest time.Time) {
	for _, i := range c.Honest {
		if now := c.Hosts[i].WallClock(); now.After(latest) {
			latest = now
		}
	}
	return latest
}

// Deliver hands an honest member a message that was sent at the given time.
func (c *Cluster) Deliver(from, to int, m member.Message, sent time.Duration) {
	if receiver := c.Hosts[to]; receiver.Up() {
		if m.Votes != nil {
			c.config.Trace.AddVotes(trace.Event{Kind: trace.Arrive, At: c.Clock.Now(), Sent: sent, Member: to, Peer: from}, m.Votes.Own)
			if w := c.watcher(); w != nil {
				w.Received(to, m.Votes)
			}
		}
		receiver.Deliver(from, m)
	}
}

func (c *Cluster) decided(i int, key vote.Key, outcome questions.Outcome) {
	c.Record(trace.Event{Kind: trace.Decide, Member: i, Ballot: vote.Ballot{Key: key, Round: outcome.Round, Value: outcome.Value}})
	c.Checker.Decided(i, string(key), outcome.Value)
	c.config.Decided(i, key, outcome)
}

// CheckCertificate has the checker judge what a member would give its user.
func (c *Cluster) CheckCertificate(i int, key vote.Key, outcome questions.Outcome) {
	if !c.Hosts[i].Up() {
		return // it decides as it recovers, and is asked once it has
	}
	if certificate, err := c.Hosts[i].Member.Certificate(key); err != nil {
		c.Checker.Failed(i, err)
	} else {
		c.Checker.Certified(i, string(key), outcome.Round, outcome.Value, certificate)
	}
}

// outlet is an honest member's network.
type outlet struct {
	*Cluster
	from int
}

func (o outlet) Send(to int, m member.Message) {
	o.witness(m)
	o.config.Carry(o.from, to, m)
}

func (o outlet) Broadcast(m member.Message) {
	o.witness(m)
	for to := range o.Hosts {
		if to != o.from {
			o.config.Carry(o.from, to, m)
		}
	}
}

// witness shows the checker the sender's votes, in whatever part they travel.
func (o outlet) witness(m member.Message) {
	defer o.config.Overhear(o.from, m)
	if m.Change != nil {
		WitnessBases(o.Checker, o.from, m.Change)
		return
	}
	if m.Votes == nil {
		if m.Log != nil {
			o.Checker.SentLogFrame(o.from, m.Log)
		}
		return
	}
	if w := o.watcher(); w != nil {
		w.Sent(o.from, m.Votes)
	}
	for _, batches := range m.Votes.Votes() {
		for _, b := range batches {
			for i := 0; b.Signer == o.from && i < b.Len(); i++ {
				v := b.Vote(i).Ballot
				o.Checker.Voted(o.from, string(v.Key), v.Round, v.Value)
				o.Record(trace.Event{Kind: trace.Vote, Member: o.from, Ballot: v})
			}
		}
	}
}
