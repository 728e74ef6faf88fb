// Package liar plays a run's faulty members. They act as one, overhear every
// honest message as it is sent, and hold no keys but their own.
package liar

import (
	"math/rand/v2"
	"time"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/sim/clock"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

// Run is the questions.Config.Run of everything signed with a liar's key. With any
// other, an engine that holds the key would take itself for a restored backup.
const Run = 1

// Liar is one faulty member.
type Liar struct {
	Member    int
	Secrets   keyring.Secrets
	Tricks    Tricks
	LogTricks LogTricks
}

// Config is what a coalition knows and can do.
type Config struct {
	Rules *vote.Rules
	// Core gives the rules of the protocol. Its Self is of no account.
	Core   consensus.Config
	Liars  []Liar
	Honest []int
	Clock  *clock.Clock
	Random *rand.Rand
	// Send sends over a liar's own link, at the network's pace.
	Send func(from, to int, m *wire.Message)
	// Plot, if set, is an attack on the schedule by all the liars together.
	Plot *Plot
}

// Coalition is all the liars of one run.
type Coalition struct {
	config    Config
	tallies   map[vote.Ballot]*tally
	sequence  uint64
	flooded   bool
	swampings int
	schemes   map[vote.Key]*scheme
}

// tally is the signatures that the coalition has on one ballot.
type tally struct {
	votes  []signed // by member
	honest []int    // the honest signers, in the order that they were heard
}

type signed struct {
	batch *vote.Batch
	index int
}

// New returns a coalition that has heard nothing.
func New(config Config) *Coalition {
	return &Coalition{config: config, tallies: map[vote.Ballot]*tally{}, schemes: map[vote.Key]*scheme{}}
}

// Overhear shows the coalition a message as an honest member sends it. The liars
// react to each honest vote once, so that they add a bounded amount to a run.
func (c *Coalition) Overhear(from int, m *wire.Message) {
	if len(c.config.Liars) == 0 {
		return
	}
	for _, b := range m.Own {
		for i := range b.Len() {
			ballot := b.Vote(i).Ballot
			t := c.tally(ballot)
			if t.votes[from].batch != nil {
				continue
			}
			t.votes[from], t.honest = signed{b, i}, append(t.honest, from)
			heard := news{voter: from, Ballot: ballot, message: m, opens: len(t.honest)+len(c.tally(opposite(ballot)).honest) == 1}
			if c.config.Plot != nil {
				c.pursue(heard)
			}
			for _, l := range c.config.Liars {
				c.play(l, heard)
			}
		}
	}
}

// news is an honest vote that the coalition has just heard.
type news struct {
	voter int
	vote.Ballot
	message *wire.Message
	opens   bool // it is the first of its round
}

func opposite(b vote.Ballot) vote.Ballot {
	b.Value = !b.Value
	return b
}

func (c *Coalition) tally(b vote.Ballot) *tally {
	t := c.tallies[b]
	if t == nil {
		t = &tally{votes: make([]signed, c.config.Rules.Members)}
		c.tallies[b] = t
	}
	return t
}

// heard returns an honest member's vote, cut from its vote batch.
func (t *tally) heard(member int) *vote.Batch {
	v := &t.votes[member]
	*v = signed{v.batch.Excerpt(v.index), 0}
	return v.batch
}

// padding is enough useless votes that a receiver cuts the useful one out.
const padding = 40

// vote returns a liar's signed vote.
func (c *Coalition) vote(l Liar, b vote.Ballot) *vote.Batch {
	v := &c.tally(b).votes[l.Member]
	if v.batch == nil {
		votes := []vote.Vote{l.leaf(c.config.Rules, b)}
		for i := 0; l.Tricks&Pad != 0 && i < padding; i++ {
			votes = append(votes, vote.Vote{Ballot: vote.Ballot{Key: b.Key, Round: farRound + uint32(i)}})
		}
		v.batch = c.sign(c.config.Rules, l, l.Member, votes...)
	}
	return v.batch
}

func (l Liar) leaf(rules *vote.Rules, b vote.Ballot) vote.Vote {
	if l.Secrets.Shares == nil {
		return vote.Vote{Ballot: b}
	}
	return vote.Vote{Ballot: b, Share: string(l.Shares().SignShare(b.Round, rules.BallotMessage(b)))}
}

// sign signs with the liar's key, whichever signer the vote batch names.
func (c *Coalition) sign(rules *vote.Rules, l Liar, signer int, votes ...vote.Vote) *vote.Batch {
	c.sequence++
	return rules.Sign(l.Secrets.Signer, vote.Header{Signer: signer, Run: Run, Sequence: c.sequence}, votes...)
}

// gather returns every vote for a ballot that the coalition has heard or can sign.
func (c *Coalition) gather(b vote.Ballot) []*vote.Batch {
	t := c.tally(b)
	votes := make([]*vote.Batch, 0, len(t.honest)+len(c.config.Liars))
	for _, member := range t.honest {
		votes = append(votes, t.heard(member))
	}
	for _, l := range c.config.Liars {
		votes = append(votes, c.vote(l, b))
	}
	return votes
}

// enough is gather, or nil if those votes would prove nothing.
func (c *Coalition) enough(b vote.Ballot) []*vote.Batch {
	if len(c.tally(b).honest)+len(c.config.Liars) < c.config.Core.Enough(b.Round) {
		return nil
	}
	return c.gather(b)
}

// proof returns what makes a ballot valid, or nil if the coalition lacks it.
func (c *Coalition) proof(b vote.Ballot) []*vote.Batch {
	if b.Round == 0 {
		return nil
	}
	b.Round = c.config.Core.Proof(b.Round, b.Value)
	return c.enough(b)
}

// asCertificate gives votes the form of a certificate. With threshold signatures
// that is their combination, if there is one.
func (c *Coalition) asCertificate(b vote.Ballot, votes []*vote.Batch) []*vote.Batch {
	rules := c.config.Rules
	if rules.Group == nil || votes == nil {
		return votes
	}
	shares := make([]vote.Share, len(votes))
	for i, batch := range votes {
		shares[i] = vote.Share{Member: batch.Signer, Signature: []byte(batch.Vote(0).Share)}
	}
	if signature, _ := rules.Group.Combine(b.Round, rules.BallotMessage(b), shares); signature != nil {
		return []*vote.Batch{vote.GroupProof(b, signature)}
	}
	return votes
}

// cast returns a message with a liar's vote, and its proof unless the liar refuses.
func (c *Coalition) cast(l Liar, b vote.Ballot) *wire.Message {
	m := &wire.Message{Own: []*vote.Batch{c.vote(l, b)}}
	if l.Tricks&RefuseProofs == 0 {
		m.Relayed = c.proof(b)
	}
	return m
}

func (c *Coalition) chance(oneIn int) bool { return c.config.Random.IntN(oneIn) == 0 }

func (c *Coalition) anyHonest() int {
	return c.config.Honest[c.config.Random.IntN(len(c.config.Honest))]
}

// within runs an action at a random time within a span.
func (c *Coalition) within(span time.Duration, action func()) {
	c.config.Clock.After(time.Duration(c.config.Random.Int64N(int64(span)+1)), action)
}
