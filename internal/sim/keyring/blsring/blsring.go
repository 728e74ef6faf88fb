// Package blsring makes keyrings with real threshold keys. It stands apart so that
// the tests of the formats need no BLS library for secrets: "go mod tidy" downloads
// what they import for every program that uses the cluster package.
package blsring

import (
	"io"

	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

// New returns Ed25519 identity keys and BLS shares, from one dealer.
func New(members int) (*keyring.Ring, error) { return keyring.Dealt(members, deal) }

func deal(members int, random io.Reader) (vote.Group, []vote.ShareSigner, error) {
	dealing, err := threshold.NewDealing(members, random)
	if err != nil {
		return nil, nil, err
	}
	shares := make([]vote.ShareSigner, members)
	for i, secret := range dealing.Secrets {
		if shares[i], err = threshold.SumSecrets(secret); err != nil {
			return nil, nil, err
		}
	}
	group, err := threshold.SumCommitments(members, dealing.Commitments)
	return group, shares, err
}
