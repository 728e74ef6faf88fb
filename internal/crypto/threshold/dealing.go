package threshold

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	circl "github.com/cloudflare/circl/ecc/bls12381"
	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/verdict-bft/verdict/internal/crypto/threshold/groupkey"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

const commitmentSize = bls.SizeOfG2AffineUncompressed

// Dealing is one member's contribution to both keys: Feldman's verifiable
// sharing of two random secrets. The keys are the sum of all members' dealings.
//
// A polynomial is written f(x) = sum of a[j] * binomial(x, j). Its coefficients
// are then its forward differences at 0, and tabulating f(1)..f(n) takes only
// additions, also on the curve.
type Dealing struct {
	// Commitments is public: each coefficient of both polynomials, times the
	// generator of G2, and then a proof of possession.
	Commitments []byte
	// Secrets holds, for each member, the values that it alone may see.
	Secrets [][]byte
}

// CommitmentsSize returns the length of a dealing's commitments.
func CommitmentsSize(members int) int {
	counts := groupkey.Thresholds(members)
	return (counts[groupkey.Proposal]+counts[groupkey.Quorum])*commitmentSize + possessionSize
}

// NewDealing draws a dealing from the bytes of random, and from nothing else.
func NewDealing(members int, random io.Reader) (*Dealing, error) {
	if members < 1 || members > vote.MaxMembers {
		return nil, fmt.Errorf("a cluster has from 1 to %d members, not %d", vote.MaxMembers, members)
	}
	d := &Dealing{Secrets: make([][]byte, members)}
	shares := make([]SecretShares, members)
	var proof []byte
	for key, threshold := range groupkey.Thresholds(members) {
		coefficients := make([]circl.Scalar, threshold)
		for j := range coefficients {
			if err := coefficients[j].Random(random); err != nil {
				return nil, fmt.Errorf("reading randomness for a dealing: %w", err)
			}
			d.Commitments = append(d.Commitments, commit(&coefficients[j]).Bytes()...)
		}
		if key == groupkey.Quorum {
			proof = provePossession(&coefficients[0])
		}
		for member := range shares {
			for j := range threshold - 1 {
				coefficients[j].Add(&coefficients[j], &coefficients[j+1])
			}
			shares[member].scalars[key] = coefficients[0]
		}
	}
	d.Commitments = append(d.Commitments, proof...)
	for member := range shares {
		d.Secrets[member] = shares[member].bytes()
	}
	return d, nil
}

// SumSecrets adds up what the dealers sent to one member.
func SumSecrets(secrets ...[]byte) (*SecretShares, error) {
	var sum, term SecretShares
	for _, secret := range secrets {
		if err := term.setBytes(secret); err != nil {
			return nil, err
		}
		for key := range sum.scalars {
			sum.scalars[key].Add(&sum.scalars[key], &term.scalars[key])
		}
	}
	return &sum, nil
}

var errOutsideGroup = errors.New("a commitment is outside the group G2")

// SumCommitments adds up the dealers' commitments, and derives every public
// key. It checks the proofs of possession and the sum, since only the sum is used.
// If it fails, or a member's shares do not match, CheckDeal finds the dealer at fault.
func SumCommitments(members int, commitments ...[]byte) (*PublicKeys, error) {
	var sums [groupkey.Count][]bls.G2Jac
	for key, threshold := range groupkey.Thresholds(members) {
		sums[key] = make([]bls.G2Jac, threshold)
	}
	var claims []possession
	for _, encoded := range commitments {
		polynomials, claim, err := decodeCommitments(members, encoded)
		if err != nil {
			return nil, err
		}
		claims = append(claims, claim)
		for key, polynomial := range polynomials {
			for j := range polynomial {
				sums[key][j].AddMixed(&polynomial[j])
			}
		}
	}
	if err := checkPossessions(claims...); err != nil {
		return nil, err
	}
	var groupKeys, memberKeys [groupkey.Count][]byte
	for key, sum := range sums {
		for j := range sum {
			if !sum[j].IsInSubGroup() {
				return nil, errOutsideGroup
			}
		}
		groupKeys[key] = appendKey(nil, &sum[0])
		for range members {
			for j := range len(sum) - 1 {
				sum[j].AddAssign(&sum[j+1])
			}
			memberKeys[key] = appendKey(memberKeys[key], &sum[0])
		}
	}
	return groupkey.New(members, groupKeys, memberKeys)
}

// CheckDeal says why a secret is not the one that the commitments promise to
// that member.
func CheckDeal(members, member int, commitments, secret []byte) error {
	polynomials, claim, err := decodeCommitments(members, commitments)
	if err != nil {
		return err
	}
	var shares SecretShares
	if err := shares.setBytes(secret); err != nil {
		return err
	}
	for key, polynomial := range polynomials {
		for j := range polynomial {
			if !polynomial[j].IsInSubGroup() {
				return errOutsideGroup
			}
		}
		var promised bls.G2Jac
		if _, err := promised.MultiExp(polynomial, binomials(member+1, len(polynomial)), groupkey.OneTask); err != nil {
			return err
		}
		if !bytes.Equal(appendKey(nil, &promised), commit(&shares.scalars[key]).BytesCompressed()) {
			return errors.New("a share does not match the commitments")
		}
	}
	return checkPossessions(claim)
}

// binomials returns binomial(x, j) for each j below count.
func binomials(x, count int) []fr.Element {
	row := make([]fr.Element, count)
	row[0].SetOne()
	for j := 1; j < count && j <= x; j++ {
		factor, divisor := fr.NewElement(uint64(x-j+1)), fr.NewElement(uint64(j))
		row[j].Mul(&row[j-1], factor.Div(&factor, &divisor))
	}
	return row
}

// decodeCommitments returns points of the curve, which may lie outside their groups.
func decodeCommitments(members int, data []byte) (polynomials [groupkey.Count][]bls.G2Affine, claim possession, err error) {
	if size := CommitmentsSize(members); len(data) != size {
		return polynomials, claim, fmt.Errorf("the commitments have %d bytes, and should have %d", len(data), size)
	}
	for key, threshold := range groupkey.Thresholds(members) {
		polynomials[key] = make([]bls.G2Affine, threshold)
		for j := range threshold {
			p := &polynomials[key][j]
			if !groupkey.DecodeCoordinates(data[:commitmentSize], &p.X.A1, &p.X.A0, &p.Y.A1, &p.Y.A0) || !p.IsOnCurve() || p.IsInfinity() {
				return polynomials, claim, errors.New("a commitment is not a point of the curve")
			}
			data = data[commitmentSize:]
		}
	}
	proof, ok := groupkey.DecodeShare(data)
	if !ok {
		return polynomials, claim, errPossession
	}
	return polynomials, possession{polynomials[groupkey.Quorum][0], proof}, nil
}

func appendKey(data []byte, key *bls.G2Jac) []byte {
	encoded := new(bls.G2Affine).FromJacobian(key).Bytes()
	return append(data, encoded[:]...)
}
