// Package groupkey is the public half of package threshold: a cluster's group keys,
// which check signatures and combine shares. It stands apart so that a program that
// only checks certificates needs one BLS library, and not also the one for secrets.
package groupkey

import (
	"github.com/consensys/gnark-crypto/ecc"
	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Ciphersuite is the IETF name of the scheme, and its tag for hashing to the curve.
const Ciphersuite = "BLS_SIG_BLS12381G1_XMD:SHA-256_SSWU_RO_NUL_"

// Sizes in bytes.
const (
	SignatureSize = bls.SizeOfG1AffineCompressed
	KeySize       = bls.SizeOfG2AffineCompressed
	// A share is not compressed, which saves its reader a square root.
	ShareSize = bls.SizeOfG1AffineUncompressed
)

// A cluster has two keys, and arrays of Count hold them in this order.
const (
	Proposal = iota // round 0, threshold t+1
	Quorum          // later rounds, threshold n-t
	Count
)

// OfRound returns the key that signs in a round.
func OfRound(round uint32) int {
	if round == 0 {
		return Proposal
	}
	return Quorum
}

// Thresholds returns how many shares each key needs.
func Thresholds(members int) [Count]int {
	return [Count]int{Proposal: vote.Tolerated(members) + 1, Quorum: vote.Quorum(members)}
}

// OneTask keeps a multi-scalar multiplication from taking every core.
var OneTask = ecc.MultiExpConfig{NbTasks: 1}

// HashToCurve hashes a message that is to be signed.
func HashToCurve(message []byte) bls.G1Affine { return HashWithTag(message, Ciphersuite) }

// HashWithTag is HashToCurve for another purpose, which its tag names.
func HashWithTag(message []byte, tag string) bls.G1Affine {
	point, err := bls.HashToG1(message, []byte(tag))
	if err != nil {
		panic("threshold: " + err.Error()) // only a tag above 255 bytes fails
	}
	return point
}

// decodeKey takes a compressed point of G2 other than the identity.
func decodeKey(data []byte) (key bls.G2Affine, ok bool) {
	n, err := key.SetBytes(data)
	return key, err == nil && n == KeySize && len(data) == KeySize && !key.IsInfinity()
}

// decodeSignature takes a compressed point of G1 other than the identity.
func decodeSignature(data []byte) (signature bls.G1Affine, ok bool) {
	n, err := signature.SetBytes(data)
	return signature, err == nil && n == SignatureSize && len(data) == SignatureSize && !signature.IsInfinity()
}

// DecodeShare takes an uncompressed point of the curve other than the identity.
// The point may lie outside G1: that check is paid once, on the combination.
func DecodeShare(data []byte) (share bls.G1Affine, ok bool) {
	ok = DecodeCoordinates(data, &share.X, &share.Y)
	return share, ok && share.IsOnCurve() && !share.IsInfinity()
}

// DecodeCoordinates refuses the encoding's flag bits too, as they put a
// coordinate out of range.
func DecodeCoordinates(data []byte, coordinates ...*fp.Element) bool {
	if len(data) != len(coordinates)*fp.Bytes {
		return false
	}
	for i, c := range coordinates {
		if c.SetBytesCanonical(data[i*fp.Bytes:][:fp.Bytes]) != nil {
			return false
		}
	}
	return true
}

// pairingLines is the part of a pairing that depends on the G2 point alone.
type pairingLines = [2][len(bls.LoopCounter) - 1]bls.LineEvaluationAff

// NegatedGenerator is the inverse of the generator of G2.
var NegatedGenerator = func() bls.G2Affine {
	_, _, _, generator := bls.Generators()
	return *generator.Neg(&generator)
}()
