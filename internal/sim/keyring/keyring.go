// Package keyring makes the keys of simulated clusters. They derive from the
// cluster's size alone, so they are no secret and serve nothing else.
package keyring

import (
	"crypto/sha256"
	"fmt"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Secrets is what one member signs with.
type Secrets struct {
	Signer sign.Signer
	Shares vote.ShareSigner // nil, except with threshold signatures
}

// Ring is a cluster's keys. An adversary is handed Rules and the Secrets of its
// own members, and so cannot sign for the others. Runs may share a ring.
type Ring struct {
	Rules   *vote.Rules
	Secrets []Secrets
}

func newRing(scheme string, members int) *Ring {
	return &Ring{
		Rules:   &vote.Rules{Cluster: derive("cluster "+scheme, members), Members: members},
		Secrets: make([]Secrets, members),
	}
}

func derive(purpose string, number int) [sha256.Size]byte {
	return sha256.Sum256(fmt.Appendf(nil, "verdict simulation: %s %d", purpose, number))
}
