// Package cluster sets up a run's honest members, and shows all that they say and
// decide to a checker. Its caller is the network, the users and the liars.
package cluster

import (
	"time"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/check"
	"github.com/verdict-bft/verdict/internal/sim/clock"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
	"github.com/verdict-bft/verdict/internal/sim/member"
	"github.com/verdict-bft/verdict/internal/sim/trace"
)

// Config describes a cluster.
type Config struct {
	Ring   *keyring.Ring
	Faulty []bool
	Trace  *trace.Trace // may be nil

	// Member returns a member's settings. The cluster adds its identity and wiring.
	Member func(i int) member.Config
	// Overhear sees each message that an honest member sends, once.
	Overhear func(from int, m *wire.Message)
	// Carry takes that message to one receiver, or loses it.
	Carry func(from, to int, m *wire.Message)
	// Decided hears of each honest decision, after the checker.
	Decided func(member int, key vote.Key, outcome questions.Outcome)
}

// Cluster is the honest side of one run.
type Cluster struct {
	Clock   clock.Clock
	Checker *check.Checker
	Members []*member.Member // nil for the faulty
	Honest  []int

	config Config
}

// New returns a cluster whose members have yet to start.
func New(config Config) *Cluster {
	rules := config.Ring.Rules
	c := &Cluster{config: config, Checker: newChecker(rules, config.Faulty), Members: make([]*member.Member, rules.Members)}
	if config.Trace != nil {
		config.Trace.Faulty = config.Faulty
	}
	verify := member.VerifyOnce(rules)
	for i, faulty := range config.Faulty {
		if faulty {
			continue
		}
		settings := config.Member(i)
		settings.Clock, settings.Verify = &c.Clock, verify
		e := &settings.Engine
		e.Self, e.Rules, e.Network = i, rules, outlet{c, i}
		e.Signer, e.Shares = config.Ring.Secrets[i].Signer, config.Ring.Secrets[i].Shares
		e.OnDecide = func(key vote.Key, outcome questions.Outcome) { c.decided(i, key, outcome) }
		e.OnFault = func(accused int, fault string) { c.Checker.Blamed(i, accused, fault) }
		c.Members[i], c.Honest = member.New(settings), append(c.Honest, i)
	}
	return c
}

func newChecker(rules *vote.Rules, faulty []bool) *check.Checker {
	known := check.Cluster{ID: rules.Cluster, Faulty: faulty, Signed: func(member int, message, signature []byte) bool {
		return rules.Verifier.Verify(sign.Check{Member: member, Message: message, Signature: signature})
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

// Propose is a user's call to an honest member. See [member.Member.Propose].
func (c *Cluster) Propose(i int, key vote.Key, value bool, durable func()) error {
	m := c.Members[i]
	// For a decided name, an acknowledgement says nothing of the value.
	_, undecided := m.Engine.Outcome(key)
	c.Checker.Proposed(i, string(key), value)
	c.Record(trace.Event{Kind: trace.Propose, Member: i, Ballot: vote.Ballot{Key: key, Value: value}})
	return m.Propose(func() {
		if undecided != nil {
			c.Checker.Acknowledged(i, string(key), value)
		}
		durable()
	}, questions.Proposal{Key: key, Value: value})
}

// Deliver hands an honest member a message that was sent at the given time.
func (c *Cluster) Deliver(from, to int, m *wire.Message, sent time.Duration) {
	if receiver := c.Members[to]; receiver.Up() {
		c.config.Trace.AddVotes(trace.Event{Kind: trace.Arrive, At: c.Clock.Now(), Sent: sent, Member: to, Peer: from}, m.Own)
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
	if certificate, err := questions.Certificate(c.Members[i].Archive, key); err != nil {
		c.Checker.Failed(i, err)
	} else {
		c.Checker.Certified(i, string(key), outcome.Round, outcome.Value, certificate)
	}
}

// outlet is an honest member's questions.Network.
type outlet struct {
	*Cluster
	from int
}

func (o outlet) Send(to int, m *wire.Message) {
	o.witness(m)
	o.config.Carry(o.from, to, m)
}

func (o outlet) Broadcast(m *wire.Message) {
	o.witness(m)
	for to := range o.Members {
		if to != o.from {
			o.config.Carry(o.from, to, m)
		}
	}
}

// witness shows the checker the sender's votes, in whatever part they travel.
func (o outlet) witness(m *wire.Message) {
	for _, batches := range m.Votes() {
		for _, b := range batches {
			for i := 0; b.Signer == o.from && i < b.Len(); i++ {
				v := b.Vote(i).Ballot
				o.Checker.Voted(o.from, string(v.Key), v.Round, v.Value)
				o.Record(trace.Event{Kind: trace.Vote, Member: o.from, Ballot: v})
			}
		}
	}
	o.config.Overhear(o.from, m)
}
