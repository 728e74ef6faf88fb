// Package threshold makes and checks threshold BLS signatures on BLS12-381,
// with signatures in G1 and keys in G2.
//
// Arithmetic on secrets uses circl, which is written to take constant time.
// Arithmetic on public values uses gnark-crypto, which is faster.
package threshold

import (
	"github.com/consensys/gnark-crypto/ecc"
	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"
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

// A cluster has two keys, and arrays of keyCount hold them in this order.
const (
	proposalKey = iota // round 0, threshold t+1
	quorumKey          // later rounds, threshold n-t
	keyCount
)

func keyOfRound(round uint32) int {
	if round == 0 {
		return proposalKey
	}
	return quorumKey
}

func thresholds(members int) [keyCount]int {
	tolerated := (members - 1) / 3
	return [keyCount]int{proposalKey: tolerated + 1, quorumKey: members - tolerated}
}

// oneTask keeps a multi-scalar multiplication from taking every core.
var oneTask = ecc.MultiExpConfig{NbTasks: 1}

func hashToCurve(message []byte) bls.G1Affine { return hashWithTag(message, Ciphersuite) }

func hashWithTag(message []byte, tag string) bls.G1Affine {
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

// decodeShare takes an uncompressed point of the curve other than the identity.
// The point may lie outside G1: that check is paid once, on the combination.
func decodeShare(data []byte) (share bls.G1Affine, ok bool) {
	ok = decodeCoordinates(data, &share.X, &share.Y)
	return share, ok && share.IsOnCurve() && !share.IsInfinity()
}

// decodeCoordinates refuses the encoding's flag bits too, as they put a
// coordinate out of range.
func decodeCoordinates(data []byte, coordinates ...*fp.Element) bool {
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

var negatedGenerator = func() bls.G2Affine {
	_, _, _, generator := bls.Generators()
	return *generator.Neg(&generator)
}()
