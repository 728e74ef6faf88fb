package fault

import (
	"sync"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
	"github.com/verdict-bft/verdict/internal/sim/keyring/blsring"
)

// Scheme is the kind of signature in a run.
type Scheme uint8

// The schemes.
const (
	StandIn Scheme = iota
	StandInThreshold
	Ed25519
	ECDSAP256
	BLSThreshold
	schemes
)

// schemeWeights gives each real scheme about a twentieth of the processor time.
var schemeWeights = [schemes]int{StandIn: 7385, StandInThreshold: 2500, Ed25519: 80, ECDSAP256: 30, BLSThreshold: 5}

func (s Scheme) String() string {
	return [schemes]string{"stand-in", "stand-in-threshold", "ed25519", "ecdsa-p256", "bls-threshold"}[s]
}

// rings keeps the keys of each scheme and size, as real ones are slow to make.
var rings [schemes][MaxMembers + 1]struct {
	once sync.Once
	ring *keyring.Ring
	err  error
}

func (s Scheme) ring(members int) (*keyring.Ring, error) {
	r := &rings[s][members]
	r.once.Do(func() {
		switch s {
		case Ed25519:
			r.ring, r.err = keyring.Real(sign.Ed25519, members)
		case ECDSAP256:
			r.ring, r.err = keyring.Real(sign.ECDSAP256, members)
		case BLSThreshold:
			r.ring, r.err = blsring.New(members)
		default:
			r.ring = keyring.StandIn(members, s == StandInThreshold)
		}
	})
	return r.ring, r.err
}
