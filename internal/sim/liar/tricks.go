package liar

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// Tricks is a set of ways to lie.
type Tricks uint16

// The tricks.
const (
	// BothWays votes yes to some members and no to the others, in every round.
	BothWays Tricks = 1 << iota
	// Mirror backs each vote to its voter alone, and shows some voters a quorum
	// that the others cannot see.
	Mirror
	// Misdirect, as coordinator, gives members different values at different times.
	Misdirect
	// Forward passes on honest votes without the coordinator's, some as its own.
	Forward
	// BadProofs sends proofs and certificates that are forged, short or mixed.
	BadProofs
	// RefuseProofs never shows a proof or a certificate.
	RefuseProofs
	// BadShares puts false threshold shares in its votes.
	BadShares
	// Pad hides each vote in a vote batch among useless votes.
	Pad
	// Noise sends far rounds, invented names, and answers to no question.
	Noise
	// Flood sends one member more invented names than it will hold.
	Flood
	// Swamp fills the quotas and queues of a member whose limits are scaled down.
	Swamp

	// CheapTricks is all but the last two, which take as long as a hundred runs.
	CheapTricks = Flood - 1
)

var trickNames = []string{"both ways", "mirror", "misdirect", "forward", "bad proofs", "refuse proofs", "bad shares", "pad", "noise", "flood", "swamp"}

func (t Tricks) String() string { return listTricks(uint16(t), trickNames) }

func listTricks(set uint16, all []string) string {
	var names []string
	for i, name := range all {
		if set>>i&1 == 1 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}

const farRound = 1 << 20

func (c *Coalition) play(l Liar, n news) {
	if l.Tricks&BothWays != 0 && n.opens {
		c.voteBothWays(l, n.Ballot)
	}
	if l.Tricks&Mirror != 0 {
		c.mirror(l, n)
	}
	if l.Tricks&Misdirect != 0 && n.opens {
		c.misdirect(l, vote.Ballot{Key: n.Key, Round: n.Round + 1})
	}
	if l.Tricks&Forward != 0 {
		c.forward(l, n)
	}
	if l.Tricks&BadProofs != 0 && c.chance(3) {
		c.config.Send(l.Member, c.anyHonest(), c.badProof(l, n.Ballot))
	}
	if l.Tricks&Noise != 0 && c.chance(3) {
		c.config.Send(l.Member, c.anyHonest(), c.noise(l, n.Ballot))
	}
	if l.Tricks&Swamp != 0 && c.swampings < maxSwampings && c.chance(100) {
		c.swamp(l, n.Key)
	}
	if l.Tricks&Flood != 0 && !c.flooded {
		c.flooded = true
		c.flood(l, n.Key)
	}
}

// floodBatches is above the quota of a peer in any cluster that can have a liar.
const floodBatches = 50

// flood begins with a real name, so that the receiver may drop that with the rest.
func (c *Coalition) flood(l Liar, key vote.Key) {
	to := c.anyHonest()
	c.config.Send(l.Member, to, c.cast(l, vote.Ballot{Key: key}))
	for batch := range floodBatches {
		votes := make([]vote.Vote, vote.MaxBatch)
		for i := range votes {
			votes[i].Key = vote.UserKey(strconv.Itoa(batch*vote.MaxBatch + i))
		}
		c.config.Send(l.Member, to, &wire.Message{Own: []*vote.Batch{c.sign(c.config.Rules, l, l.Member, votes...)}})
	}
}

func (c *Coalition) voteBothWays(l Liar, b vote.Ballot) {
	faces := [2]*wire.Message{c.cast(l, b), c.cast(l, opposite(b))}
	for _, to := range c.config.Honest {
		face := c.config.Random.IntN(2)
		c.config.Send(l.Member, to, faces[face])
		if c.chance(8) {
			c.config.Send(l.Member, to, faces[1-face])
		}
	}
}

func (c *Coalition) mirror(l Liar, n news) {
	c.config.Send(l.Member, n.voter, c.cast(l, n.Ballot))
	if l.Tricks&RefuseProofs != 0 || !c.chance(2*len(c.config.Liars)) {
		return
	}
	if quorum := c.enough(n.Ballot); quorum != nil && c.chance(2) {
		c.config.Send(l.Member, n.voter, &wire.Message{Certificates: c.asCertificate(n.Ballot, quorum)})
	} else if quorum != nil {
		c.config.Send(l.Member, n.voter, &wire.Message{Relayed: quorum})
	}
}

// misdirect spreads its votes over about the length of the round's timers.
func (c *Coalition) misdirect(l Liar, b vote.Ballot) {
	core := &c.config.Core
	if coordinator, led := core.Coordinator(b.Round); !led || coordinator != l.Member {
		return
	}
	for _, to := range c.config.Honest {
		c.within(2*core.Delay*time.Duration(b.Round-core.CoordinatorFrom+1), func() {
			c.config.Send(l.Member, to, c.cast(l, vote.Ballot{Key: b.Key, Round: b.Round, Value: c.chance(2)}))
		})
	}
}

func (c *Coalition) forward(l Liar, n news) {
	m := &wire.Message{Relayed: n.message.Own}
	if c.chance(4) {
		m = &wire.Message{Own: n.message.Own}
	}
	c.config.Send(l.Member, c.anyHonest(), m)
}

func (c *Coalition) badProof(l Liar, b vote.Ballot) *wire.Message {
	b.Round, b.Value = b.Round+uint32(c.config.Random.IntN(2)), c.chance(2)
	votes := c.gather(b) // most often too few, or for a value that the round cannot decide
	rules := c.config.Rules
	switch c.config.Random.IntN(12) {
	case 0: // forged honest votes, the coordinator's among them
		for _, member := range c.config.Honest {
			if c.tally(b).votes[member].batch == nil {
				votes = append(votes, c.sign(rules, l, member, l.leaf(rules, b)))
			}
		}
	case 1: // a signer that is no member
		votes = append(votes, c.sign(rules, l, rules.Members, l.leaf(rules, b)))
	case 2: // a vote from another cluster
		other := *rules
		other.Cluster[0]++
		votes[len(votes)-1] = c.sign(&other, l, l.Member, l.leaf(rules, b))
	case 3: // one share as the group's signature
		votes = []*vote.Batch{vote.GroupProof(b, []byte(l.leaf(rules, b).Share))}
	case 4, 5: // repeated signers
		for len(votes) < rules.Members {
			votes = append(votes, c.sign(rules, l, l.Member, l.leaf(rules, b)))
		}
	case 6: // the other value makes up the number
		votes = append(votes, c.gather(opposite(b))...)
	case 7: // another round makes up the number
		votes = append(votes, c.gather(vote.Ballot{Key: b.Key, Round: b.Round / 2, Value: b.Value})...)
	default:
		votes = c.asCertificate(b, votes)
	}
	if c.chance(2) {
		return &wire.Message{Certificates: votes}
	}
	b.Round++
	return &wire.Message{Relayed: votes, Own: []*vote.Batch{c.vote(l, b)}}
}

func (c *Coalition) noise(l Liar, b vote.Ballot) *wire.Message {
	random := c.config.Random
	invented := vote.UserKey(fmt.Sprint("invented ", random.IntN(3)))
	switch random.IntN(6) {
	case 0:
		b.Round = []uint32{b.Round + 8, b.Round + 9, farRound, math.MaxUint32}[random.IntN(4)]
		return &wire.Message{Own: []*vote.Batch{c.vote(l, b)}}
	case 1:
		b.Key = invented
		return &wire.Message{Own: []*vote.Batch{c.vote(l, b)}}
	case 2:
		asks := []wire.Ask{{Key: b.Key, Proofs: true}, {Key: invented}, {Key: b.Key, Round: math.MaxUint32}}
		return &wire.Message{Request: &wire.Request{Asks: asks}}
	case 3:
		return &wire.Message{Reply: &wire.Reply{ID: random.Uint32N(4), Answered: random.IntN(4)}}
	case 4:
		return &wire.Message{
			Poll:    &wire.Cursor{Feed: random.Uint64N(4), Position: math.MaxUint64},
			Listing: &wire.Listing{From: wire.Cursor{Feed: random.Uint64N(4)}, Keys: []vote.Key{invented, b.Key}},
		}
	default:
		return &wire.Message{Greeting: &wire.Greeting{Witness: c.gather(b)[0], Answer: true}}
	}
}

// Censor returns what the liar lets out of a message from an engine that it runs.
func (l Liar) Censor(m *wire.Message) *wire.Message {
	if l.Tricks&RefuseProofs == 0 {
		return m
	}
	bare := *m
	bare.Certificates, bare.Relayed = nil, nil
	return &bare
}

// Shares returns the signer of the liar's threshold shares, if it has any.
func (l Liar) Shares() vote.ShareSigner {
	if l.Secrets.Shares == nil || l.Tricks&BadShares == 0 {
		return l.Secrets.Shares
	}
	return badShares{l.Secrets.Shares}
}

type badShares struct{ good vote.ShareSigner }

// SignShare gives a well-formed share of something else, or a cut-off one.
func (s badShares) SignShare(round uint32, message []byte) []byte {
	share := s.good.SignShare(round, append(slices.Clone(message), 0))
	if round%3 == 2 {
		return share[:len(share)/2]
	}
	return share
}
