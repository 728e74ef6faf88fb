package threshold

import (
	"errors"

	circl "github.com/cloudflare/circl/ecc/bls12381"
	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"

	"github.com/verdict-bft/verdict/internal/crypto/threshold/groupkey"
)

// A dealer proves that it knows its part of the n-t secret, by the IETF's proof of
// possession. Otherwise t+1 dealers that wait for the other commitments could
// cancel them, and hold a key that should take n-t members. The t+1 key needs no
// proof: so many members hold it anyway, and fewer cannot make the honest
// members' shares fit without knowing their own polynomials.
const (
	possessionTag  = "BLS_POP_BLS12381G1_XMD:SHA-256_SSWU_RO_POP_"
	possessionSize = ShareSize
)

var errPossession = errors.New("the proof that the dealer knows its secret is false")

// possession is a dealer's part of the n-t key, and its signature on itself.
type possession struct {
	key   bls.G2Affine
	proof bls.G1Affine
}

func provePossession(secret *circl.Scalar) []byte {
	return sign(secret, commit(secret).BytesCompressed(), possessionTag)
}

// checkPossessions verifies the proofs as one aggregate signature, which is sound
// because each signs its own key.
func checkPossessions(claims ...possession) error {
	var sum bls.G1Jac
	var hashes []bls.G1Affine
	var keys []bls.G2Affine
	for _, claim := range claims {
		if !claim.key.IsInSubGroup() {
			return errOutsideGroup
		}
		encoded := claim.key.Bytes()
		hashes, keys = append(hashes, groupkey.HashWithTag(encoded[:], possessionTag)), append(keys, claim.key)
		sum.AddMixed(&claim.proof)
	}
	if !sum.IsInSubGroup() {
		return errPossession
	}
	aggregate := new(bls.G1Affine).FromJacobian(&sum)
	if ok, err := bls.PairingCheck(append(hashes, *aggregate), append(keys, groupkey.NegatedGenerator)); !ok || err != nil {
		return errPossession
	}
	return nil
}
