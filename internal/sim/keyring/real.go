package keyring

import (
	"fmt"
	"io"
	"math/rand/v2"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Real returns identity keys of the kind that production uses.
func Real(algorithm sign.Algorithm, members int) (*Ring, error) {
	return identities(string(algorithm), algorithm, members)
}

func identities(scheme string, algorithm sign.Algorithm, members int) (*Ring, error) {
	ring := newRing(scheme, members)
	public := make([]sign.PublicKey, members)
	for i := range members {
		key, err := sign.Generate(algorithm, rand.NewChaCha8(derive("identity", i)))
		if err != nil {
			return nil, fmt.Errorf("making a simulated member's key: %w", err)
		}
		ring.Secrets[i].Signer, public[i] = key, key.Public()
	}
	ring.Rules.Verifier = sign.NewVerifier(public)
	return ring, nil
}

// Dealer makes a group's keys, and each member's shares, from seeded randomness.
type Dealer func(members int, random io.Reader) (vote.Group, []vote.ShareSigner, error)

// Dealt returns Ed25519 identity keys, and shares from a dealer.
func Dealt(members int, deal Dealer) (*Ring, error) {
	ring, err := identities("bls-threshold", sign.Ed25519, members)
	if err != nil {
		return nil, err
	}
	group, shares, err := deal(members, rand.NewChaCha8(derive("dealing", members)))
	if err != nil {
		return nil, err
	}
	ring.Rules.Group = group
	for i := range shares {
		ring.Secrets[i].Shares = shares[i]
	}
	return ring, nil
}
