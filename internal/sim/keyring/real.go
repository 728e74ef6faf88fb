package keyring

import (
	"fmt"
	"math/rand/v2"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/crypto/threshold"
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

// RealThreshold returns Ed25519 identity keys and BLS shares, from one dealer.
func RealThreshold(members int) (*Ring, error) {
	ring, err := identities("bls-threshold", sign.Ed25519, members)
	if err != nil {
		return nil, err
	}
	dealing, err := threshold.NewDealing(members, rand.NewChaCha8(derive("dealing", members)))
	if err != nil {
		return nil, err
	}
	if ring.Rules.Group, err = threshold.SumCommitments(members, dealing.Commitments); err != nil {
		return nil, err
	}
	for i, secret := range dealing.Secrets {
		if ring.Secrets[i].Shares, err = threshold.SumSecrets(secret); err != nil {
			return nil, err
		}
	}
	return ring, nil
}
