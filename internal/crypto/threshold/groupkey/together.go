package groupkey

import (
	"crypto/rand"
	"slices"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

// CombineAll is Combine for many messages, with few pairing checks for them all. If a check
// fails, it combines each of its messages alone, which finds the bad shares.
func (p *PublicKeys) CombineAll(work []vote.Combination) {
	var tries []*attempts
	for i := range work {
		c := &work[i]
		key := p.keys[OfRound(c.Round)]
		points, malformed := p.decodeShares(c.Shares)
		if c.Signature, c.Bad = nil, malformed; len(points) < key.threshold {
			continue
		}
		sum, ok := key.interpolate(points)
		if !ok {
			c.Signature, c.Bad = p.Combine(c.Round, c.Message, c.Shares)
			continue
		}
		base, signer := key.baseOf(c)
		place := slices.IndexFunc(tries, func(a *attempts) bool { return a.key == key && a.signer == signer })
		if place < 0 {
			place, tries = len(tries), append(tries, &attempts{key: key, signer: signer})
		}
		a := tries[place]
		a.work, a.bases, a.signatures = append(a.work, c), append(a.bases, base), append(a.signatures, sum)
	}
	for _, try := range tries {
		verified := try.verify()
		for i, c := range try.work {
			if verified {
				encoded := try.signatures[i].Bytes()
				c.Signature = encoded[:]
			} else {
				c.Signature, c.Bad = p.Combine(c.Round, c.Message, c.Shares)
			}
		}
	}
}

// baseOf returns what to check a combination against. That is the message's hash and no key,
// unless a share that is known to be good, with its member's key, spares the hashing.
func (k *groupKey) baseOf(c *vote.Combination) (base bls.G1Affine, signer *bls.G2Affine) {
	// With a threshold of one, the share would be compared with itself.
	if share, ok := DecodeShare(c.Own.Signature); ok && k.threshold > 1 && c.Own.Member >= 0 && c.Own.Member < len(k.decodedKeys) {
		if signer = k.decodedKeys[c.Own.Member](); signer != nil {
			return share, signer
		}
	}
	return HashToCurve(c.Message), nil
}

// attempts are combinations under one key that are in G1, and have not been verified.
type attempts struct {
	key               *groupKey
	signer            *bls.G2Affine // of the bases, if they are shares
	work              []*vote.Combination
	bases, signatures []bls.G1Affine
}

// weightBytes sets the chance that verify accepts a false signature to 2^-128.
const weightBytes = 16

// verify is the small-exponents batch test. Random weights keep liars from making their errors
// cancel.
//
// The usual check is e(signature, generator) = e(hash, group's key). Raised to a member's secret,
// which is not zero, it reads e(signature, member's key) = e(share, group's key). So one holds
// exactly when the other does.
func (a *attempts) verify() bool {
	base, signature := a.bases[0], a.signatures[0]
	if len(a.bases) > 1 {
		weights := make([]fr.Element, len(a.bases))
		weights[0].SetOne() // one weight may be known, as only their ratios matter
		for i := range weights[1:] {
			var random [weightBytes]byte
			rand.Read(random[:])
			weights[i+1].SetBytes(random[:])
		}
		base, signature = weightedSum(a.bases, weights), weightedSum(a.signatures, weights)
	}
	if a.signer == nil {
		return a.key.verify(base, signature)
	}
	ok, err := bls.PairingCheck([]bls.G1Affine{signature, *base.Neg(&base)}, []bls.G2Affine{*a.signer, a.key.point})
	return ok && err == nil
}
