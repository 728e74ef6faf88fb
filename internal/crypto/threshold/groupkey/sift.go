package groupkey

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
)

// minGroup is the fewest shares that it pays to check together.
const minGroup = 3

// sift parts the good shares from the bad. It checks them in groups, and singly
// only within a group that fails. Groups of the square root of their number make
// one liar cheap, and unlike halving they add little when there are many.
func (k *groupKey) sift(hash bls.G1Affine, points []point) (good []point, bad []int) {
	for group := range slices.Chunk(points, max(minGroup, int(math.Sqrt(float64(len(points)))))) {
		if len(group) >= minGroup && k.verifyTogether(hash, group) {
			good = append(good, group...)
			continue
		}
		for _, share := range group {
			if k.verifySingly(hash, share) {
				good = append(good, share)
			} else {
				bad = append(bad, share.member)
			}
		}
	}
	return good, bad
}

// verifyTogether is the small-exponents batch test: random weights keep liars from
// making their errors cancel. Should it err, the combination still fails to verify.
func (k *groupKey) verifyTogether(hash bls.G1Affine, group []point) bool {
	var shares bls.G1Jac
	var keys bls.G2Jac
	for _, share := range group {
		key := k.decodedKeys[share.member]()
		if key == nil || !share.value.IsInSubGroup() {
			return false
		}
		weight := new(big.Int).SetUint64(rand.Uint64() | 1)
		value, part := new(bls.G1Jac).FromAffine(&share.value), new(bls.G2Jac).FromAffine(key)
		shares.AddAssign(value.ScalarMultiplication(value, weight))
		keys.AddAssign(part.ScalarMultiplication(part, weight))
	}
	return signs(new(bls.G2Affine).FromJacobian(&keys), hash, *new(bls.G1Affine).FromJacobian(&shares))
}

func (k *groupKey) verifySingly(hash bls.G1Affine, share point) bool {
	key := k.decodedKeys[share.member]()
	return key != nil && share.value.IsInSubGroup() && signs(key, hash, share.value)
}

func signs(key *bls.G2Affine, hash, signature bls.G1Affine) bool {
	ok, err := bls.PairingCheck([]bls.G1Affine{signature, hash}, []bls.G2Affine{NegatedGenerator, *key})
	return ok && err == nil
}
