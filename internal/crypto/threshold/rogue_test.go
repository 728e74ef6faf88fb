package threshold_test

import (
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"

	"github.com/verdict-bft/verdict/internal/crypto/threshold"
)

// With 2 members the n-t key has the coefficients a0 and a1, and member 0 holds
// a0+a1. A last dealer can subtract the other's a0 from its own, and add it to a1:
// member 0's share still fits, and the group's secret is the cheat's own.
func TestDealerCannotCancelAnothersSecret(t *testing.T) {
	const members, size = 2, bls.SizeOfG2AffineUncompressed
	var dealings [members]*threshold.Dealing
	for i := range dealings {
		var err error
		if dealings[i], err = threshold.NewDealing(members, rand.NewChaCha8([32]byte{byte(i)})); err != nil {
			t.Fatal(err)
		}
	}
	honest, cheat := dealings[0], dealings[1]
	// The t+1 key's one commitment comes first.
	coefficient := func(d *threshold.Dealing, j int) *bls.G2Affine {
		var p bls.G2Affine
		if _, err := p.SetBytes(d.Commitments[(1+j)*size:][:size]); err != nil {
			t.Fatal(err)
		}
		return &p
	}
	a0 := new(bls.G2Affine).Sub(coefficient(cheat, 0), coefficient(honest, 0)).RawBytes()
	a1 := new(bls.G2Affine).Add(coefficient(cheat, 1), coefficient(honest, 0)).RawBytes()
	rogue := slices.Concat(cheat.Commitments[:size], a0[:], a1[:], cheat.Commitments[3*size:])

	if threshold.CheckDeal(members, 0, rogue, cheat.Secrets[0]) == nil {
		t.Error("CheckDeal took a rogue key")
	}
	if keys, err := threshold.SumCommitments(members, honest.Commitments, rogue); err == nil {
		own := coefficient(cheat, 0).Bytes()
		t.Errorf("SumCommitments took a rogue key; the cheat alone can sign certificates: %v", slices.Equal(keys.CertificateKey(), own[:]))
	}
}

func TestBadProofOfPossessionIsRefused(t *testing.T) {
	const members = 4
	first, err := threshold.NewDealing(members, rand.NewChaCha8([32]byte{1}))
	if err != nil {
		t.Fatal(err)
	}
	second, err := threshold.NewDealing(members, rand.NewChaCha8([32]byte{2}))
	if err != nil {
		t.Fatal(err)
	}
	at := len(second.Commitments) - threshold.ShareSize
	proof := second.Commitments[at:]
	for name, bad := range map[string][]byte{
		"another's":  first.Commitments[at:],
		"zeros":      make([]byte, len(proof)),
		"shifted":    shifted(t, proof, *new(bls.G1Affine).ScalarMultiplicationBase(big.NewInt(7))),
		"outside G1": shifted(t, proof, torsion(t)),
	} {
		commitments := slices.Concat(second.Commitments[:at], bad)
		if threshold.CheckDeal(members, 0, commitments, second.Secrets[0]) == nil {
			t.Errorf("CheckDeal took a proof that is %s", name)
		}
		if _, err := threshold.SumCommitments(members, first.Commitments, commitments); err == nil {
			t.Errorf("SumCommitments took a proof that is %s", name)
		}
	}
}
