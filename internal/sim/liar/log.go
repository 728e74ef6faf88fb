package liar

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/log"
)

// LogTricks is a set of ways to lie in the ordered log. Such a liar runs a true
// member, and tampers with what goes in and out. Twins of that member send
// different batches to different peers, and echo both.
type LogTricks uint16

// The tricks.
const (
	// Withhold keeps some kinds of frame from some peers.
	Withhold LogTricks = 1 << iota
	// Garble changes bytes in some frames.
	Garble
	// Steal appends the idempotency keys that it sees, with other data or the same.
	Steal
	// Contradict proposes at random.
	Contradict
	// Die stops for good at some point.
	Die
	// FalseClaims claims every recent slot, in place of its true claims and its passes.
	FalseClaims
	// FalsePasses passes in slots that it has a batch for, and at heights far ahead.
	FalsePasses
	// Hoard sends some peers batches for slots in the past and the future, until its
	// allowance is used up.
	Hoard
	// Mislead sends false notices, receipts, offers, refusals, outlines and answers to reads.
	Mislead

	AllLogTricks = 1<<iota - 1
)

func (t LogTricks) String() string {
	return listTricks(uint16(t), []string{"withhold", "garble", "steal", "contradict", "die", "false claims", "false passes", "hoard", "mislead"})
}

// Tamperer stands between a liar's member and the network.
type Tamperer struct {
	Liar
	rules     *vote.Rules
	random    *rand.Rand
	withheld  []uint64 // by peer: one bit for each kind of frame
	forgeries int
}

// NewTamperer settles what a liar keeps from whom.
func NewTamperer(l Liar, rules *vote.Rules, random *rand.Rand) *Tamperer {
	t := &Tamperer{Liar: l, rules: rules, random: random, withheld: make([]uint64, rules.Members)}
	for peer := range t.withheld {
		if l.LogTricks&Withhold != 0 {
			t.withheld[peer] = random.Uint64()
		}
	}
	return t
}

// Tamper returns what a peer gets in place of a message, if it gets anything.
func (t *Tamperer) Tamper(to int, m member.Message) (member.Message, bool) {
	switch {
	case m.Votes != nil:
		m.Votes = t.contradict(t.Censor(m.Votes))
	case t.withheld[to]>>log.KindOf(m.Log)&1 == 1:
		return m, false
	case t.LogTricks&Garble != 0 && t.random.IntN(3) == 0:
		m.Log = t.Garbled(m.Log)
	case t.LogTricks&Mislead != 0 && log.KindOf(m.Log) == log.KindReach:
		m.Log = frame(slices.Clone(m.Log[:len(m.Log)-8])).number(uint64(t.random.IntN(2)) << 40)
	case t.LogTricks&FalseClaims != 0:
		m.Log = t.claimFalsely(m.Log)
	}
	return m, true
}

// Garbled returns a copy of a frame with one bit changed.
func (t *Tamperer) Garbled(sent []byte) []byte {
	garbled := slices.Clone(sent)
	garbled[t.random.IntN(len(garbled))] ^= 1 << t.random.IntN(8)
	return garbled
}

// contradict signs the liar's proposals in the log's instances anew, at random.
func (t *Tamperer) contradict(m *wire.Message) *wire.Message {
	if t.LogTricks&Contradict == 0 {
		return m
	}
	changed := *m
	changed.Own = nil
	for _, b := range m.Own {
		votes := make([]vote.Vote, b.Len())
		for i := range votes {
			if votes[i] = b.Vote(i); votes[i].Round == 0 && votes[i].Key.Namespace() == vote.LogNamespace {
				votes[i] = t.leaf(t.rules, vote.Ballot{Key: votes[i].Key, Value: t.random.IntN(2) == 0})
			}
		}
		changed.Own = append(changed.Own, t.rules.Sign(t.Secrets.Signer, b.Header, votes...))
	}
	return &changed
}

// Loot returns what a thief appends when it sees an honest append: each key with
// false data, and now and then with the true data too, which the log must keep once.
func (t *Tamperer) Loot(side int, seen []api.NewEntry) (loot []api.NewEntry) {
	for _, e := range seen {
		if e.Key != "" && t.LogTricks&Steal != 0 {
			loot = append(loot, api.NewEntry{Key: e.Key, Data: fmt.Appendf(nil, "lie %d: %.100s", side, e.Data)})
			if t.random.IntN(2) == 0 {
				loot = append(loot, e)
			}
		}
	}
	return loot
}
