package questions_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/limit"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

// This file has the words that scripts are written in.

func proposals(value bool, keys ...vote.Key) (list []questions.Proposal) {
	for _, key := range keys {
		list = append(list, questions.Proposal{Key: key, Value: value})
	}
	return list
}

func (c *cluster) propose(key vote.Key, value bool, peers ...*peer) {
	c.t.Helper()
	c.proposeAll([]vote.Key{key}, value, peers...)
}

func (c *cluster) proposeAll(keys []vote.Key, value bool, peers ...*peer) {
	c.t.Helper()
	for _, p := range peers {
		if err := p.Propose(nil, proposals(value, keys...)...); err != nil {
			c.t.Fatalf("%c: %v", p.name, err)
		}
	}
	c.run(0)
}

func names(prefix string, count int) []vote.Key {
	keys := make([]vote.Key, count)
	for i := range keys {
		keys[i] = vote.UserKey(fmt.Sprint(prefix, i))
	}
	return keys
}

func ballot(key vote.Key, round uint32, value bool) vote.Ballot {
	return vote.Ballot{Key: key, Round: round, Value: value}
}

func ballots(keys []vote.Key, round uint32, value bool) []vote.Ballot {
	list := make([]vote.Ballot, len(keys))
	for i, key := range keys {
		list[i] = ballot(key, round, value)
	}
	return list
}

// sign returns a list of one vote batch, as a faulty member would make it.
func (p *peer) sign(ballots ...vote.Ballot) []*vote.Batch {
	rules, secrets := p.c.ring.Rules, p.c.ring.Secrets[p.number]
	votes := make([]vote.Vote, len(ballots))
	for i, b := range ballots {
		if votes[i].Ballot = b; secrets.Shares != nil {
			votes[i].Share = string(secrets.Shares.SignShare(b.Round, rules.BallotMessage(b)))
		}
	}
	return []*vote.Batch{rules.Sign(secrets.Signer, vote.Header{Signer: p.number}, votes...)}
}

// signedBy stands for votes that members cast before the script begins.
func signedBy(b vote.Ballot, signers ...*peer) (batches []*vote.Batch) {
	for _, p := range signers {
		batches = append(batches, p.sign(b)...)
	}
	return batches
}

func (p *peer) sends(m *wire.Message, receivers ...*peer) {
	for _, to := range receivers {
		to.Deliver(p.number, m)
	}
	p.c.run(0)
}

func (p *peer) votes(b vote.Ballot, receivers ...*peer) {
	p.sends(&wire.Message{Own: p.sign(b)}, receivers...)
}

// asks returns the reply that a faulty member gets at once, or nil.
func (p *peer) asks(to *peer, asks ...wire.Ask) *wire.Message {
	p.inbox = nil
	p.sends(&wire.Message{Request: &wire.Request{ID: 1, Asks: asks}}, to)
	for _, m := range p.inbox {
		if m.Reply != nil {
			return m
		}
	}
	return nil
}

func (p *peer) requireVoted(b vote.Ballot) {
	p.c.t.Helper()
	if !p.voted[b] {
		p.c.t.Fatalf("%c has not voted %s in round %d", p.name, vote.Word(b.Value), b.Round)
	}
}

func (p *peer) requireNoVote(key vote.Key, round uint32) {
	p.c.t.Helper()
	if p.voted[ballot(key, round, yes)] || p.voted[ballot(key, round, no)] {
		p.c.t.Fatalf("%c has voted in round %d", p.name, round)
	}
}

// decide runs until every honest member that is up has decided every key alike,
// with a good certificate. It returns the first member's outcome for the last key.
func (c *cluster) decide(limit time.Duration, keys ...vote.Key) (first questions.Outcome) {
	c.t.Helper()
	for _, key := range keys {
		var outcomes []questions.Outcome
		for _, p := range c.honest() {
			if !p.Up() {
				continue
			}
			c.runUntil(limit, fmt.Sprintf("%c to decide %q", p.name, key), func() bool {
				_, decided := p.decided[key]
				return decided
			})
			if outcomes = append(outcomes, p.certified(key)); p.decided[key].Value != outcomes[0].Value {
				c.t.Fatalf("members disagree on %q: %+v", key, outcomes)
			}
		}
		first = outcomes[0]
	}
	return first
}

func (p *peer) certified(key vote.Key) questions.Outcome {
	p.c.t.Helper()
	outcome, err := p.Engine.Outcome(key)
	if err != nil || outcome != p.decided[key] {
		p.c.t.Fatalf("%c announced %+v, and now has %+v, %v", p.name, p.decided[key], outcome, err)
	}
	certificate, err := questions.Certificate(p.Archive, key)
	if err == nil {
		err = p.c.ring.Rules.CheckCertificate(certificate, key, outcome.Value, outcome.Round)
	}
	if err != nil {
		p.c.t.Fatalf("%c, for %q: %v", p.name, key, err)
	}
	return outcome
}

func (p *peer) use(what string) limit.Use {
	uses := p.Engine.Footprint()
	return uses[slices.IndexFunc(uses, func(u limit.Use) bool { return u.What == what })]
}

func (c *cluster) requireWithinLimits() {
	c.t.Helper()
	for _, p := range c.honest() {
		if !p.Up() {
			continue
		}
		for _, use := range p.Engine.Footprint() {
			if use.Used < 0 || use.Used > use.Limit {
				c.t.Fatalf("%c exceeds a limit: %+v", p.name, use)
			}
		}
	}
}

func (p *peer) logBytes() (size int) {
	for _, record := range p.VoteLog.Records() {
		size += len(record)
	}
	return size
}

// eachScheme runs a test of four members with counted votes and with group proofs.
func eachScheme(t *testing.T, test func(t *testing.T, ring *keyring.Ring)) {
	t.Run("votes", func(t *testing.T) { test(t, keyring.StandIn(4, false)) })
	t.Run("shares", func(t *testing.T) { test(t, keyring.StandIn(4, true)) })
}
