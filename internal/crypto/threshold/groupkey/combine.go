package groupkey

import (
	"slices"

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

// combine interpolates the first shares that reach the threshold, and returns
// the result if it verifies.
func (k *groupKey) combine(hash bls.G1Affine, points []point) []byte {
	points = points[:k.threshold]
	values := make([]bls.G1Affine, len(points))
	for i := range points {
		values[i] = points[i].value
	}
	var sum bls.G1Affine
	if _, err := sum.MultiExp(values, lagrangeAtZero(points), OneTask); err != nil {
		return nil
	}
	// A pairing cannot see a component outside G1, so it is no check for one.
	if sum.IsInfinity() || !sum.IsInSubGroup() || !k.verify(hash, sum) {
		return nil
	}
	encoded := sum.Bytes()
	return encoded[:]
}

// lagrangeAtZero returns each share's weight. Member i holds the value at i+1.
func lagrangeAtZero(points []point) []fr.Element {
	xs := make([]fr.Element, len(points))
	product := fr.One()
	for i := range points {
		xs[i].SetUint64(uint64(points[i].member + 1))
		product.Mul(&product, &xs[i])
	}
	denominators := slices.Clone(xs)
	for i := range xs {
		for j := range xs {
			if i != j {
				var difference fr.Element
				denominators[i].Mul(&denominators[i], difference.Sub(&xs[j], &xs[i]))
			}
		}
	}
	weights := fr.BatchInvert(denominators)
	for i := range weights {
		weights[i].Mul(&weights[i], &product)
	}
	return weights
}
