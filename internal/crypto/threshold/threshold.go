// Package threshold makes and checks threshold BLS signatures on BLS12-381,
// with signatures in G1 and keys in G2.
//
// Arithmetic on secrets uses circl, which is written to take constant time.
// Arithmetic on public values uses gnark-crypto, which is faster.
package threshold

import "github.com/verdict-bft/verdict/internal/crypto/threshold/groupkey"

// PublicKeys holds a cluster's two group keys, and each member's part of them.
type PublicKeys = groupkey.PublicKeys

// Sizes in bytes.
const (
	SignatureSize = groupkey.SignatureSize
	KeySize       = groupkey.KeySize
	ShareSize     = groupkey.ShareSize
)
