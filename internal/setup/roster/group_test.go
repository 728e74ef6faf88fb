package roster

import (
	"bytes"
	"math/big"
	"testing"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"

	"github.com/verdict-bft/verdict/internal/crypto/threshold/groupkey"
)

// sampleGroup returns well-formed keys. Dealing real ones takes a second BLS library,
// which "go mod tidy" would download for every program that imports cluster.
func sampleGroup(t testing.TB, members int, seed int64) *groupkey.PublicKeys {
	var keys, memberKeys [groupkey.Count][]byte
	for i := range keys {
		key := new(bls.G2Affine).ScalarMultiplicationBase(big.NewInt(groupkey.Count*seed + int64(i))).Bytes()
		keys[i], memberKeys[i] = key[:], bytes.Repeat(key[:], members)
	}
	group, err := groupkey.New(members, keys, memberKeys)
	if err != nil {
		t.Fatal(err)
	}
	return group
}
