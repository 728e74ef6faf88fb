package groupkey

import (
	"crypto/rand"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

// point is a share that lies on the curve.
type point struct {
	member int
	value  bls.G1Affine
}

// Combine returns a verified group signature, or nil if too few shares are
// good, and the members whose shares it found to be bad. It ignores unknown
// members, and every share of a member but its first.
//
// A key has one signature for each message. So a combination that verifies is
// right even if it came from bad shares whose errors cancel, and well-formed
// shares are checked only when it does not.
func (p *PublicKeys) Combine(round uint32, message []byte, shares []vote.Share) (signature []byte, bad []int) {
	key := p.keys[OfRound(round)]
	points, bad := p.decodeShares(shares)
	if len(points) < key.threshold {
		return nil, bad
	}
	hash := HashToCurve(message)
	if signature := key.combine(hash, points); signature != nil {
		return signature, bad
	}
	points, failed := key.sift(hash, points)
	bad = append(bad, failed...)
	if len(points) < key.threshold {
		return nil, bad
	}
	return key.combine(hash, points), bad
}

func (p *PublicKeys) decodeShares(shares []vote.Share) (points []point, malformed []int) {
	var seen [vote.MaxMembers]bool
	points = make([]point, 0, len(shares))
	for _, share := range shares {
		if share.Member < 0 || share.Member >= p.members || seen[share.Member] {
			continue
		}
		seen[share.Member] = true
		if value, ok := DecodeShare(share.Signature); ok {
			points = append(points, point{share.Member, value})
		} else {
			malformed = append(malformed, share.Member)
		}
	}
	return points, malformed
}

// combine returns the interpolation of the shares, if it verifies.
func (k *groupKey) combine(hash bls.G1Affine, points []point) []byte {
	sum, ok := k.interpolate(points)
	if !ok || !k.verify(hash, sum) {
		return nil
	}
	encoded := sum.Bytes()
	return encoded[:]
}

// CombineAll is Combine for many messages, with one pairing check for each key. If that
// check fails, it combines each message alone, which finds the bad shares.
func (p *PublicKeys) CombineAll(work []vote.Combination) {
	var tries [Count]attempts
	for i := range work {
		c, key := &work[i], OfRound(work[i].Round)
		points, malformed := p.decodeShares(c.Shares)
		if c.Signature, c.Bad = nil, malformed; len(points) < p.keys[key].threshold {
			continue
		}
		if sum, ok := p.keys[key].interpolate(points); ok {
			tries[key].add(c, sum)
		} else {
			c.Signature, c.Bad = p.Combine(c.Round, c.Message, c.Shares)
		}
	}
	for key, try := range tries {
		verified := len(try.work) > 0 && p.keys[key].verifyAll(try.hashes, try.signatures)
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

// attempts are combinations under one key that have not been verified.
type attempts struct {
	work               []*vote.Combination
	hashes, signatures []bls.G1Affine
}

func (a *attempts) add(c *vote.Combination, signature bls.G1Affine) {
	a.work, a.hashes, a.signatures = append(a.work, c), append(a.hashes, HashToCurve(c.Message)), append(a.signatures, signature)
}

// weightBytes sets the chance that verifyAll accepts a false signature to 2^-128.
const weightBytes = 16

// verifyAll is the small-exponents batch test, for signatures that are known to be in
// G1. Random weights keep liars from making their errors cancel.
func (k *groupKey) verifyAll(hashes, signatures []bls.G1Affine) bool {
	if len(hashes) == 1 {
		return k.verify(hashes[0], signatures[0])
	}
	weights := make([]fr.Element, len(hashes))
	weights[0].SetOne() // one weight may be known, as only their ratios matter
	for i := range weights[1:] {
		var random [weightBytes]byte
		rand.Read(random[:])
		weights[i+1].SetBytes(random[:])
	}
	return k.verify(weightedSum(hashes, weights), weightedSum(signatures, weights))
}
