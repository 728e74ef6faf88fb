// Package thresholdtest deals threshold keys from a seed, for tests and the
// simulator. Whoever knows the seed knows the group secrets, so a real cluster
// gets its keys from the ceremony in package dkg.
package thresholdtest

import (
	"encoding/binary"
	"math/rand/v2"

	"github.com/verdict-bft/verdict/internal/crypto/threshold"
)

// Deal returns the same keys for the same arguments, with one set of shares for
// each member. It panics unless members is from 1 to vote.MaxMembers.
func Deal(members int, seed uint64) (*threshold.PublicKeys, []*threshold.SecretShares) {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], seed)
	dealing := must(threshold.NewDealing(members, rand.NewChaCha8(key)))
	shares := make([]*threshold.SecretShares, members)
	for member, secret := range dealing.Secrets {
		shares[member] = must(threshold.SumSecrets(secret))
	}
	return must(threshold.SumCommitments(members, dealing.Commitments)), shares
}

func must[T any](v T, err error) T {
	if err != nil {
		panic("thresholdtest: " + err.Error())
	}
	return v
}
