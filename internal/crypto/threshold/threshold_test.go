package threshold_test

import (
	"bytes"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/test/thresholdtest"
)

var message = []byte("a ballot")

func signAll(secrets []*threshold.SecretShares, round uint32, message []byte) []vote.Share {
	shares := make([]vote.Share, len(secrets))
	for i, s := range secrets {
		shares[i] = vote.Share{Member: i, Signature: s.SignShare(round, message)}
	}
	return shares
}

func toPoint(t testing.TB, data []byte) (p bls.G1Affine) {
	t.Helper()
	if _, err := p.SetBytes(data); err != nil {
		t.Fatal(err)
	}
	return p
}

// shifted returns a share with a point added to it.
func shifted(t testing.TB, share []byte, by bls.G1Affine) []byte {
	p := toPoint(t, share)
	encoded := p.Add(&p, &by).RawBytes()
	return encoded[:]
}

// torsion returns a point of the curve that a pairing cannot see.
func torsion(t testing.TB) bls.G1Affine {
	var p bls.G1Affine
	for x := uint64(1); ; x++ {
		p.X.SetUint64(x)
		if square := fp.NewElement(x*x*x + 4); p.Y.Sqrt(&square) != nil {
			break
		}
	}
	// The library's multiplication assumes G1, so this one is spelt out.
	var sum bls.G1Affine
	for order, bit := fr.Modulus(), fr.Bits-1; bit >= 0; bit-- {
		if sum.Double(&sum); order.Bit(bit) == 1 {
			sum.Add(&sum, &p)
		}
	}
	if !sum.IsOnCurve() || sum.IsInSubGroup() {
		t.Fatal("the point is not outside G1")
	}
	return sum
}

func TestAnySharesAtTheThresholdGiveTheOneSignature(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for members, thresholds := range map[int][2]int{1: {1, 1}, 3: {1, 3}, 4: {2, 3}, 5: {2, 4}, 6: {2, 5}, 10: {4, 7}} {
		keys, secrets := thresholdtest.Deal(members, 1)
		for round, needed := range []int{thresholds[0], thresholds[1], thresholds[1]} {
			round := uint32(round)
			shares := signAll(secrets, round, message)
			want, _ := keys.Combine(round, message, shares)
			if len(want) != threshold.SignatureSize || !keys.Verify(round, message, want) {
				t.Fatalf("%d members, round %d: no signature", members, round)
			}
			random.Shuffle(members, func(i, j int) { shares[i], shares[j] = shares[j], shares[i] })
			if got, bad := keys.Combine(round, message, shares[:needed]); !bytes.Equal(got, want) || bad != nil {
				t.Errorf("%d members, round %d: other shares give another signature", members, round)
			}
			if got, bad := keys.Combine(round, message, shares[:needed-1]); got != nil || bad != nil {
				t.Errorf("%d members, round %d: too few shares were combined or blamed", members, round)
			}
		}
	}
}

func TestVerifyRefuses(t *testing.T) {
	keys, secrets := thresholdtest.Deal(4, 1)
	strangers, _ := thresholdtest.Deal(4, 2)
	good, _ := keys.Combine(1, message, signAll(secrets, 1, message))
	proposal, _ := keys.Combine(0, message, signAll(secrets, 0, message))
	point, hidden := toPoint(t, good), torsion(t)
	raw, identity, outside := point.RawBytes(), new(bls.G1Affine).Bytes(), new(bls.G1Affine).Add(&point, &hidden).Bytes()
	for name, signature := range map[string][]byte{
		"empty": nil, "short": good[:47], "long": append(slices.Clone(good), 0), "uncompressed": raw[:],
		"the identity": identity[:], "outside G1": outside[:], "from the t+1 key": proposal,
	} {
		if keys.Verify(1, message, signature) {
			t.Errorf("took a signature that is %s", name)
		}
	}
	if keys.Verify(0, message, good) || keys.Verify(1, []byte("another"), good) || strangers.Verify(1, message, good) {
		t.Error("a signature holds for another round, message or cluster")
	}
}

func TestBadSharesAreNamedAndLeftOut(t *testing.T) {
	keys, secrets := thresholdtest.Deal(7, 1)
	good := signAll(secrets, 1, message)
	want, _ := keys.Combine(1, message, good)
	// These members' weights are 5 and -5, so the same error at both would cancel.
	outside := torsion(t)
	hidden := map[int]bls.G1Affine{0: outside, 3: *new(bls.G1Affine).Neg(&outside)}
	for name, spoil := range map[string]func(member int) []byte{
		"empty":           func(int) []byte { return nil },
		"long":            func(m int) []byte { return append(slices.Clone(good[m].Signature), 0) },
		"zeros":           func(int) []byte { return make([]byte, threshold.ShareSize) },
		"identity":        func(int) []byte { b := new(bls.G1Affine).RawBytes(); return b[:] },
		"off the curve":   func(m int) []byte { b := slices.Clone(good[m].Signature); b[95] ^= 1; return b },
		"outside G1":      func(m int) []byte { return shifted(t, good[m].Signature, hidden[m]) },
		"another's":       func(m int) []byte { return good[m+1].Signature },
		"another message": func(m int) []byte { return secrets[m].SignShare(1, []byte("another")) },
		"the other key":   func(m int) []byte { return secrets[m].SignShare(0, message) },
	} {
		shares := slices.Clone(good)
		shares[0].Signature, shares[3].Signature = spoil(0), spoil(3)
		if got, bad := keys.Combine(1, message, shares); !bytes.Equal(got, want) || !slices.Equal(bad, []int{0, 3}) {
			t.Errorf("%s: got signature %x and bad members %v", name, got, bad)
		}
		if got, bad := keys.Combine(1, message, shares[:6]); got != nil || !slices.Equal(bad, []int{0, 3}) {
			t.Errorf("%s, with too few good shares: got signature %x and bad members %v", name, got, bad)
		}
	}
}

func TestErrorsThatCancelAreHarmless(t *testing.T) {
	keys, secrets := thresholdtest.Deal(4, 1)
	shares := signAll(secrets, 1, message)[:3]
	want, _ := keys.Combine(1, message, shares)
	// The weights of members 0, 1 and 2 are 3, -3 and 1.
	offset := *new(bls.G1Affine).ScalarMultiplicationBase(big.NewInt(7))
	for i := range 2 {
		shares[i].Signature = shifted(t, shares[i].Signature, offset)
	}
	if got, bad := keys.Combine(1, message, shares); !bytes.Equal(got, want) || bad != nil {
		t.Errorf("got signature %x and bad members %v", got, bad)
	}
}

func TestErrorsCannotHideInAGroup(t *testing.T) {
	keys, secrets := thresholdtest.Deal(25, 1)
	shares := signAll(secrets, 1, message)
	want, _ := keys.Combine(1, message, shares)
	// Swapped shares have the right plain sum, and a pairing cannot see the last error.
	shares[5].Signature, shares[6].Signature = shares[6].Signature, shares[5].Signature
	shares[12].Signature = shifted(t, shares[12].Signature, torsion(t))
	if got, bad := keys.Combine(1, message, shares); !bytes.Equal(got, want) || !slices.Equal(bad, []int{5, 6, 12}) {
		t.Errorf("got signature %x and bad members %v", got, bad)
	}
}

func TestRepeatedAndUnknownMembersDoNotCount(t *testing.T) {
	keys, secrets := thresholdtest.Deal(4, 1)
	shares := signAll(secrets, 1, message)
	for _, member := range []int{1, -1, 4, vote.GroupSigner} {
		extra := vote.Share{Member: member, Signature: shares[1].Signature}
		if got, bad := keys.Combine(1, message, []vote.Share{shares[0], shares[1], extra}); got != nil || bad != nil {
			t.Errorf("member %d: got signature %x and bad members %v", member, got, bad)
		}
	}
}

func TestCheckDeal(t *testing.T) {
	const members = 7
	dealing, err := threshold.NewDealing(members, rand.NewChaCha8([32]byte{}))
	if err != nil {
		t.Fatal(err)
	}
	for member, secret := range dealing.Secrets {
		if err := threshold.CheckDeal(members, member, dealing.Commitments, secret); err != nil {
			t.Errorf("member %d: %v", member, err)
		}
		if threshold.CheckDeal(members, (member+1)%members, dealing.Commitments, secret) == nil {
			t.Errorf("member %d's secret passes as another's", member)
		}
	}
	jacobian := bls.GeneratePointNotInG2(bls.E2{A0: fp.NewElement(5)})
	outside, identity := new(bls.G2Affine).FromJacobian(&jacobian).RawBytes(), new(bls.G2Affine).RawBytes()
	end := len(dealing.Commitments) - threshold.ShareSize
	head, last, proof := dealing.Commitments[:end-len(outside)], dealing.Commitments[end-len(outside):end], dealing.Commitments[end:]
	for name, commitments := range map[string][]byte{
		"too few":      slices.Concat(head, proof),
		"too many":     slices.Concat(head, last, last, proof),
		"outside G2":   slices.Concat(head, outside[:], proof),
		"the identity": slices.Concat(head, identity[:], proof),
		"zeros":        slices.Concat(head, make([]byte, len(outside)), proof),
	} {
		// Member 0's share does not depend on the last commitment.
		if threshold.CheckDeal(members, 0, commitments, dealing.Secrets[0]) == nil {
			t.Errorf("CheckDeal took commitments that are %s", name)
		}
		if _, err := threshold.SumCommitments(members, dealing.Commitments, commitments); err == nil {
			t.Errorf("SumCommitments took commitments that are %s", name)
		}
	}
}

func FuzzCombine(f *testing.F) {
	keys, secrets := thresholdtest.Deal(4, 1)
	good := signAll(secrets, 1, message)
	want, _ := keys.Combine(1, message, good)
	for _, seed := range [][]byte{nil, want, good[0].Signature, good[1].Signature, shifted(f, good[0].Signature, torsion(f))} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		got, bad := keys.Combine(1, message, append([]vote.Share{{Signature: data}}, good[1:]...))
		if !bytes.Equal(got, want) || len(bad) > 0 && !slices.Equal(bad, []int{0}) {
			t.Fatalf("got signature %x and bad members %v", got, bad)
		}
		if keys.Verify(1, message, data) != bytes.Equal(data, want) {
			t.Fatal("a message has more than one signature")
		}
	})
}

func BenchmarkSignShare(b *testing.B) {
	_, secrets := thresholdtest.Deal(4, 1)
	for b.Loop() {
		secrets[0].SignShare(1, message)
	}
}

func BenchmarkVerify(b *testing.B) {
	keys, secrets := thresholdtest.Deal(4, 1)
	signature, _ := keys.Combine(1, message, signAll(secrets, 1, message))
	for b.Loop() {
		keys.Verify(1, message, signature)
	}
}

// BenchmarkCombine reports the cost of decoding, combining and checking a quorum
// of shares also as a number of single verifications, timed in the same loop.
func BenchmarkCombine(b *testing.B) {
	for _, members := range []int{4, 16, 301} {
		keys, secrets := thresholdtest.Deal(members, 1)
		shares := signAll(secrets[:members-(members-1)/3], 1, message)
		b.Run(fmt.Sprintf("shares=%d", len(shares)), func(b *testing.B) {
			var verifying time.Duration
			for b.Loop() {
				signature, _ := keys.Combine(1, message, shares)
				b.StopTimer()
				start := time.Now()
				if !keys.Verify(1, message, signature) {
					b.Fatal("no signature")
				}
				verifying += time.Since(start)
				b.StartTimer()
			}
			b.ReportMetric(float64(b.Elapsed())/float64(verifying), "verifications/op")
		})
	}
}

func BenchmarkCombineWithBadShares(b *testing.B) {
	keys, secrets := thresholdtest.Deal(301, 1)
	good := signAll(secrets[:201], 1, message)
	for _, liars := range []int{1, 100} {
		shares := slices.Clone(good)
		for i := range liars {
			shares[2*i].Signature = good[2*i+1].Signature
		}
		b.Run(fmt.Sprintf("bad=%d", liars), func(b *testing.B) {
			for b.Loop() {
				if _, bad := keys.Combine(1, message, shares); len(bad) != liars {
					b.Fatalf("%d shares were found bad", len(bad))
				}
			}
		})
	}
}
