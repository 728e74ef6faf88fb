package groupkey

import (
	"math/big"
	"slices"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
)

// The library's multi-scalar multiplication has a fixed cost of about five single ones.
// These are the sizes up to which other ways were measured to be faster.
const (
	maxSummedSingly  = 6
	maxWithFractions = 16
)

// interpolate combines the first shares that reach the threshold. It reports whether
// the result could be a signature, and does not verify it.
func (k *groupKey) interpolate(points []point) (sum bls.G1Affine, ok bool) {
	points = points[:k.threshold]
	if len(points) <= maxWithFractions {
		sum = interpolateFew(points)
	} else {
		values := make([]bls.G1Affine, len(points))
		for i := range points {
			values[i] = points[i].value
		}
		sum = weightedSum(values, lagrangeAtZero(points))
	}
	// A pairing cannot see a component outside G1, so it is no check for one.
	return sum, !sum.IsInfinity() && sum.IsInSubGroup()
}

// interpolateFew uses that a few shares' weights are fractions of small numbers. Over a
// common denominator, only the final division is a multiplication of full length.
func interpolateFew(points []point) (sum bls.G1Affine) {
	weights, common := make([]*big.Rat, len(points)), big.NewInt(1)
	for i, p := range points {
		above, below := big.NewInt(1), big.NewInt(1)
		for _, other := range points {
			if other.member != p.member {
				above.Mul(above, big.NewInt(int64(other.member+1)))
				below.Mul(below, big.NewInt(int64(other.member-p.member)))
			}
		}
		weights[i] = new(big.Rat).SetFrac(above, below)
		common.Mul(common, new(big.Rat).SetFrac(common, weights[i].Denom()).Denom())
	}
	var total, term bls.G1Jac
	for i, w := range weights {
		whole := new(big.Int).Div(common, w.Denom())
		total.AddAssign(term.ScalarMultiplication(term.FromAffine(&points[i].value), whole.Mul(whole, w.Num())))
	}
	total.ScalarMultiplication(&total, common.ModInverse(common, fr.Modulus()))
	return *sum.FromJacobian(&total)
}

func weightedSum(points []bls.G1Affine, weights []fr.Element) (sum bls.G1Affine) {
	if len(points) > maxSummedSingly {
		if _, err := sum.MultiExp(points, weights, OneTask); err != nil {
			panic("threshold: " + err.Error()) // only lists of different lengths fail
		}
		return sum
	}
	var total, term bls.G1Jac
	for i := range points {
		total.AddAssign(term.ScalarMultiplication(term.FromAffine(&points[i]), weights[i].BigInt(new(big.Int))))
	}
	return *sum.FromJacobian(&total)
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
