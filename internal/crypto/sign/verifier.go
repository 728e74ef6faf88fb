package sign

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"sync"

	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
)

// minTogether is the fewest Ed25519 checks that are faster together than singly.
const minTogether = 3

// Under ZIP-215's rules a signature passes among others exactly when it passes
// alone. Otherwise a liar could make one that only some members accept.
var zip215 = &ed25519.Options{Verify: ed25519.VerifyOptionsZIP_215}

var batches = sync.Pool{New: func() any { return ed25519.NewBatchVerifier() }}

// preparedKey is a key in the form that checks fastest. It is made at first
// use, as a check of one certificate needs only some of a cluster's keys.
type preparedKey struct {
	key     PublicKey
	once    sync.Once
	ed25519 *ed25519.ExpandedPublicKey
	ecdsa   *ecdsa.PublicKey
}

// prepare leaves both forms nil for a key that can verify nothing.
func (p *preparedKey) prepare() {
	switch point := p.key.Bytes(); p.key.algorithm {
	case Ed25519:
		if checkEd25519(point) == nil {
			p.ed25519, _ = ed25519.NewExpandedPublicKey(point)
		}
	case ECDSAP256:
		p.ecdsa, _ = ecdsa.ParseUncompressedPublicKey(elliptic.P256(), point)
	}
}

func (p *preparedKey) verify(c Check) bool {
	if p.ed25519 != nil {
		return ed25519.VerifyExpandedWithOptions(p.ed25519, c.Message, c.Signature, zip215)
	}
	digest := sha256.Sum256(c.Message)
	return p.ecdsa != nil && ecdsa.VerifyASN1(p.ecdsa, digest[:], c.Signature)
}

type verifier []preparedKey

// NewVerifier returns a Verifier in which member i has keys[i].
func NewVerifier(keys []PublicKey) Verifier {
	v := make(verifier, len(keys))
	for i, key := range keys {
		v[i].key = key
	}
	return v
}

func (v verifier) Verify(checks ...Check) bool {
	together := len(checks) >= minTogether
	for _, c := range checks {
		if c.Member < 0 || c.Member >= len(v) {
			return false
		}
		key := &v[c.Member]
		key.once.Do(key.prepare)
		together = together && key.ed25519 != nil
	}
	if together {
		return v.verifyTogether(checks)
	}
	for _, c := range checks {
		if !v[c.Member].verify(c) {
			return false
		}
	}
	return true
}

func (v verifier) verifyTogether(checks []Check) bool {
	batch := batches.Get().(*ed25519.BatchVerifier).Reset()
	defer batches.Put(batch)
	for _, c := range checks {
		batch.AddExpandedWithOptions(v[c.Member].ed25519, c.Message, c.Signature, zip215)
	}
	return batch.VerifyBatchOnly(nil)
}
