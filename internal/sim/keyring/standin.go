package keyring

import (
	"crypto/sha256"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// StandIn returns keys whose signatures are keyed hashes, a hundred times cheaper
// than real ones. The verifiers know every secret, and give none away.
func StandIn(members int, threshold bool) *Ring {
	ring := newRing("stand-in", members)
	identities, group := make(secrets, members), &standInGroup{rules: ring.Rules, shares: make(secrets, members)}
	for i := range members {
		identities[i], group.shares[i] = newSecret("identity", i), newSecret("share", i)
		ring.Secrets[i].Signer = identities[i]
		if threshold {
			ring.Secrets[i].Shares = group.shares[i]
		}
	}
	ring.Rules.Verifier = identities
	if threshold {
		group.key = newSecret("group", members)
		ring.Rules.Group = group
	}
	return ring
}

const tagSize = 16

type secret struct{ key [tagSize]byte }

func newSecret(purpose string, number int) secret {
	key := derive(purpose, number)
	return secret{[tagSize]byte(key[:])}
}

// tag stands for a signature. With threshold signatures, early picks the key.
func (s secret) tag(early bool, message []byte) [tagSize]byte {
	data := append(make([]byte, 0, 128), s.key[:]...)
	if early {
		data[0] ^= 1
	}
	sum := sha256.Sum256(append(data, message...))
	return [tagSize]byte(sum[:])
}

func (s secret) made(early bool, message, signature []byte) bool {
	return len(signature) == tagSize && [tagSize]byte(signature) == s.tag(early, message)
}

func (s secret) Sign(message []byte) []byte {
	tag := s.tag(false, message)
	return tag[:]
}

func (s secret) SignShare(round uint32, message []byte) []byte {
	tag := s.tag(round == 0, message)
	return tag[:]
}

type secrets []secret

func (s secrets) made(member int, early bool, message, signature []byte) bool {
	return member >= 0 && member < len(s) && s[member].made(early, message, signature)
}

func (s secrets) Verify(checks ...sign.Check) bool {
	for _, c := range checks {
		if !s.made(c.Member, false, c.Message, c.Signature) {
			return false
		}
	}
	return true
}

// standInGroup gives the group's signature only for enough good shares.
type standInGroup struct {
	rules  *vote.Rules
	key    secret
	shares secrets
}

func (g *standInGroup) Verify(round uint32, message, signature []byte) bool {
	return g.key.made(round == 0, message, signature)
}

func (g *standInGroup) Combine(round uint32, message []byte, shares []vote.Share) (signature []byte, bad []int) {
	missing := g.rules.Quorum()
	if round == 0 {
		missing = g.rules.Tolerated() + 1
	}
	var counted [vote.MaxMembers]bool
	for _, share := range shares {
		if !g.shares.made(share.Member, round == 0, message, share.Signature) {
			bad = append(bad, share.Member)
		} else if !counted[share.Member] {
			counted[share.Member] = true
			missing--
		}
	}
	if missing > 0 {
		return nil, bad
	}
	return g.key.SignShare(round, message), bad
}

func (g *standInGroup) CombineAll(work []vote.Combination) {
	for i, c := range work {
		work[i].Signature, work[i].Bad = g.Combine(c.Round, c.Message, c.Shares)
	}
}
