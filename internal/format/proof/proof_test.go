package proof

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// ring is the keys of four members. Package keyring would import this package.
type ring struct {
	Rules   *vote.Rules
	Signers []sign.Signer
}

func newRing(t testing.TB) *ring {
	r, random := &ring{}, rand.NewChaCha8([32]byte{})
	var public []sign.PublicKey
	for range 4 {
		key, err := sign.Generate(sign.Ed25519, random)
		if err != nil {
			t.Fatal(err)
		}
		r.Signers, public = append(r.Signers, key), append(public, key.Public())
	}
	r.Rules = &vote.Rules{Cluster: [32]byte{1}, Members: len(public), Verifier: sign.NewVerifier(public)}
	return r
}

// sample proves that "b" is the second of three entries.
func sample(t testing.TB) (*ring, Proof) {
	ring := newRing(t)
	a, b, c := tlog.RecordHash([]byte("a")), tlog.RecordHash([]byte("b")), tlog.RecordHash([]byte("c"))
	p := Proof{Checkpoint{Size: 3, Root: tlog.NodeHash(tlog.NodeHash(a, b), c)}, tlog.RecordProof{a, c}}
	for _, member := range []int{0, 2, 3} {
		p.Signatures = append(p.Signatures, Signature{member, ring.Signers[member].Sign(RootMessage(ring.Rules, p.Size, p.Root))})
	}
	return ring, p
}

func TestCheckGivesTheReason(t *testing.T) {
	ring, good := sample(t)
	if err := Check(ring.Rules, 2, []byte("b"), good.Encode()); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		index  uint64
		data   string
		change func(*Proof)
		reason string
	}{
		{1, "b", nil, "does not have this data at index 1"},
		{2, "a", nil, "does not have this data"},
		{0, "b", nil, "covers entries 1 to 3"},
		{4, "b", nil, "covers entries 1 to 3"},
		{2, "b", func(p *Proof) { p.Size = 4 }, "signature on the root is bad"},
		{2, "b", func(p *Proof) { p.Size = 1 << 63 }, "malformed"},
		{2, "b", func(p *Proof) { p.Signatures = p.Signatures[:2] }, "2 signers, and needs 3"},
		{2, "b", func(p *Proof) { p.Signatures[2] = p.Signatures[1] }, "signer 2 is repeated"},
		{2, "b", func(p *Proof) { p.Signatures[2].Member = 4 }, "signer 4 is not a member"},
	} {
		p := good
		if p.Signatures = slices.Clone(p.Signatures); c.change != nil {
			c.change(&p)
		}
		if err := Check(ring.Rules, c.index, []byte(c.data), p.Encode()); err == nil || !strings.Contains(err.Error(), c.reason) {
			t.Errorf("got %v, want %q", err, c.reason)
		}
	}
	other := *ring.Rules
	other.Cluster[0]++
	if Check(&other, 2, []byte("b"), good.Encode()) == nil {
		t.Error("another cluster took the proof")
	}
}

func TestEveryByteCounts(t *testing.T) {
	ring, p := sample(t)
	for i := range p.Encode() {
		changed := p.Encode()
		changed[i] ^= 1
		if Check(ring.Rules, 2, []byte("b"), changed) == nil || Check(ring.Rules, 2, []byte("b"), p.Encode()[:i]) == nil {
			t.Errorf("byte %d is not checked", i)
		}
	}
}

func FuzzCheck(f *testing.F) {
	ring, p := sample(f)
	f.Add(uint64(2), []byte("b"), p.Encode())
	f.Fuzz(func(t *testing.T, index uint64, data, encoded []byte) {
		if decoded, err := Decode(encoded); err == nil && !bytes.Equal(decoded.Encode(), encoded) {
			t.Fatal("a proof has two encodings")
		}
		if Check(ring.Rules, index, data, encoded) == nil && string(data) != "abc"[index-1:index] {
			t.Fatalf("it proved %q at %d", data, index)
		}
	})
}
