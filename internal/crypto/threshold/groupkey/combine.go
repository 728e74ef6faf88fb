package groupkey

import (
	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"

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
