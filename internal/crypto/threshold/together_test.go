package threshold_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"

	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/test/thresholdtest"
)

// combinations returns work under both keys, with the shares in seeded orders. Every third
// has no share of the caller's own, and so is checked against its hash.
func combinations(secrets []*threshold.SecretShares, count int) []vote.Combination {
	random, work := rand.New(rand.NewPCG(1, uint64(count))), make([]vote.Combination, count)
	for i := range work {
		c := vote.Combination{Round: uint32(i % 2), Message: fmt.Append(nil, "ballot ", i)}
		c.Shares = signAll(secrets, c.Round, c.Message)
		if i%3 != 2 {
			c.Own = c.Shares[0]
		}
		random.Shuffle(len(c.Shares), func(a, b int) { c.Shares[a], c.Shares[b] = c.Shares[b], c.Shares[a] })
		work[i] = c
	}
	return work
}

func TestCombiningTogetherGivesSignaturesThatVerify(t *testing.T) {
	for _, size := range []struct{ members, count int }{{1, 3}, {4, 1}, {4, 20}, {22, 4}, {25, 4}} {
		keys, secrets := thresholdtest.Deal(size.members, 1)
		work := combinations(secrets, size.count)
		keys.CombineAll(work)
		for i, c := range work {
			if !keys.Verify(c.Round, c.Message, c.Signature) || len(c.Bad) != 0 {
				t.Errorf("%+v: combination %d gave %x, and blamed %v", size, i, c.Signature, c.Bad)
			}
		}
	}
}

func TestCombiningTogetherHidesNoBadShare(t *testing.T) {
	keys, secrets := thresholdtest.Deal(4, 1)
	_, _, generator, _ := bls.Generators()
	for name, errors := range map[string][2]bls.G1Affine{
		"errors that cancel in a plain sum": {generator, *new(bls.G1Affine).Neg(&generator)},
		"errors that a pairing cannot see":  {torsion(t), torsion(t)},
	} {
		work := combinations(secrets, 12)
		spoilt := []int{1, 3, 5, 11} // two with a share of the caller's own, and two without
		for i, at := range spoilt {
			c := &work[at]
			c.Shares = signAll(secrets, c.Round, c.Message)
			c.Shares[2].Signature = shifted(t, c.Shares[2].Signature, errors[i%2])
		}
		work[7].Shares = work[7].Shares[:2]
		keys.CombineAll(work)
		for i, c := range work {
			want, _ := keys.Combine(c.Round, c.Message, signAll(secrets, c.Round, c.Message)[:len(c.Shares)])
			if !bytes.Equal(c.Signature, want) || slices.Contains(spoilt, i) != slices.Equal(c.Bad, []int{2}) {
				t.Errorf("%s: combination %d gave a false signature, or blamed %v", name, i, c.Bad)
			}
		}
	}
}

// All the other members sign another message, so that their combination is a true signature.
func TestAnOwnShareVouchesOnlyForItsOwnMessage(t *testing.T) {
	keys, secrets := thresholdtest.Deal(4, 1)
	message := []byte("ours")
	work := []vote.Combination{{Round: 1, Message: message, Own: signAll(secrets, 1, message)[0], Shares: signAll(secrets, 1, []byte("theirs"))[1:]}}
	if keys.CombineAll(work); work[0].Signature != nil || len(work[0].Bad) != 3 {
		t.Errorf("it gave %x, and blamed %v", work[0].Signature, work[0].Bad)
	}
}

// A check that always failed would only be slow. Here the hash is of no use as a way out.
func TestAnOwnShareStandsInForTheHash(t *testing.T) {
	for members, want := range map[int]bool{4: true, 1: false} {
		keys, secrets := thresholdtest.Deal(members, 1)
		work := combinations(secrets, 2)
		work = append(work, work[1])
		for i := range work {
			work[i].Message = []byte("not what was signed")
		}
		keys.CombineAll(work)
		if slices.ContainsFunc(work, func(c vote.Combination) bool { return (c.Signature != nil) != want }) {
			t.Errorf("%d members got %+v", members, work)
		}
	}
}

func BenchmarkCombineAll(b *testing.B) {
	keys, secrets := thresholdtest.Deal(4, 1)
	for _, count := range []int{2, 16, 256} {
		work := combinations(secrets, count)
		b.Run(fmt.Sprintf("messages=%d", count), func(b *testing.B) {
			for b.Loop() {
				keys.CombineAll(work)
			}
			b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*count), "µs/message")
		})
	}
}
