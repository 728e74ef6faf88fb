package sign_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/oasisprotocol/curve25519-voi/curve/scalar"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
)

var algorithms = []sign.Algorithm{sign.Ed25519, sign.ECDSAP256}

func generate(t testing.TB, a sign.Algorithm, count int) ([]*sign.PrivateKey, sign.Verifier) {
	random := rand.NewChaCha8([32]byte{})
	keys, public := make([]*sign.PrivateKey, count), make([]sign.PublicKey, count)
	for i := range keys {
		key, err := sign.Generate(a, random)
		if err != nil {
			t.Fatal(err)
		}
		keys[i], public[i] = key, key.Public()
	}
	return keys, sign.NewVerifier(public)
}

func signAll(keys []*sign.PrivateKey) []sign.Check {
	checks := make([]sign.Check, len(keys))
	for i, key := range keys {
		message := fmt.Appendf(nil, "%100d", i)
		checks[i] = sign.Check{Member: i, Message: message, Signature: key.Sign(message)}
	}
	return checks
}

func TestOneBadCheckFailsAll(t *testing.T) {
	faults := map[string]func(*sign.Check){
		"other message":   func(c *sign.Check) { c.Message = []byte("other") },
		"other member":    func(c *sign.Check) { c.Member ^= 1 },
		"unknown member":  func(c *sign.Check) { c.Member = 100 },
		"negative member": func(c *sign.Check) { c.Member = -1 },
		"no signature":    func(c *sign.Check) { c.Signature = nil },
		"short signature": func(c *sign.Check) { c.Signature = c.Signature[:63] },
		"long signature":  func(c *sign.Check) { c.Signature = append(bytes.Clone(c.Signature), 0) },
	}
	for _, a := range algorithms {
		keys, verifier := generate(t, a, 100)
		all := signAll(keys)
		for _, size := range []int{1, 2, 5, 100} { // the library changes method at 94
			if !verifier.Verify(all[:size]...) {
				t.Errorf("%s: %d good signatures fail", a, size)
			}
			for name, spoil := range faults {
				checks := append([]sign.Check(nil), all[:size]...)
				spoil(&checks[size/2])
				if verifier.Verify(checks...) {
					t.Errorf("%s: %d checks pass with %s", a, size, name)
				}
			}
		}
	}
}

func TestKeysAndSignaturesRepeat(t *testing.T) {
	for _, a := range algorithms {
		first, _ := generate(t, a, 2)
		second, _ := generate(t, a, 2)
		signature := first[0].Sign([]byte("x"))
		if !first[0].Public().Equal(second[0].Public()) || !bytes.Equal(signature, second[0].Sign([]byte("x"))) {
			t.Errorf("%s: one seed gives two results", a)
		}
		if len(signature) > sign.MaxSignature {
			t.Errorf("%s: a signature has %d bytes", a, len(signature))
		}
		if public := first[0].Public(); !public.Matches(first[0].TLS().Public()) || public.Matches(first[1].TLS().Public()) || public.Matches(nil) {
			t.Errorf("%s: Matches does not tell the keys apart", a)
		}
	}
}

func TestStandardLibraryAcceptsEd25519(t *testing.T) {
	keys, _ := generate(t, sign.Ed25519, 1)
	if !ed25519.Verify(keys[0].Public().Bytes(), []byte("x"), keys[0].Sign([]byte("x"))) {
		t.Error("the signature is not that of RFC 8032")
	}
}

// A member can make a signature whose R has small order. Verifiers with other
// rules disagree on it, alone and in a batch.
func TestSingleAndBatchChecksAgreeOnOddSignatures(t *testing.T) {
	keys, verifier := generate(t, sign.Ed25519, 3)
	digest := sha512.Sum512(keys[0].TLS().(ed25519.PrivateKey).Seed())
	digest[0] &= 248
	digest[31] = digest[31]&127 | 64
	secret, _ := scalar.NewFromBits(digest[:32])
	r, _ := hex.DecodeString("ecffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f")
	challenge := sha512.Sum512(bytes.Join([][]byte{r, keys[0].Public().Bytes(), []byte("x")}, nil))
	s, _ := scalar.NewFromBytesModOrderWide(challenge[:])
	encoded, _ := s.Mul(s, secret).MarshalBinary()

	checks := signAll(keys)
	checks[0] = sign.Check{Message: []byte("x"), Signature: append(r, encoded...)}
	if ed25519.Verify(keys[0].Public().Bytes(), checks[0].Message, checks[0].Signature) {
		t.Fatal("the signature is not an odd one")
	}
	for range 20 {
		if !verifier.Verify(checks[0]) || !verifier.Verify(checks...) {
			t.Fatal("a signature that ZIP-215 accepts was refused")
		}
	}
}

func TestBadPublicKeys(t *testing.T) {
	edwards := func(point string) string {
		raw, _ := hex.DecodeString(point)
		return "ed25519:" + base64.StdEncoding.EncodeToString(raw)
	}
	zeros, ones := strings.Repeat("00", 31), strings.Repeat("ff", 30)
	for text, cause := range map[string]string{
		"":                          "starts with",
		"rsa:AAAA":                  "starts with",
		"ed25519:AAA":               "base64",
		"ed25519:AAAA":              "has 3 bytes",
		"ecdsa-p256:AAAA":           "P-256",
		edwards("01" + zeros):       "small order",
		edwards("00" + zeros):       "small order",
		edwards("ec" + ones + "7f"): "small order",
		edwards("02" + zeros):       "not a point",
		edwards("f0" + ones + "7f"): "canonical",
	} {
		if _, err := sign.ParsePublicKey(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v, want %q", text, err, cause)
		}
	}
}

func TestUncheckedKeysVerifyNothing(t *testing.T) {
	identity := append([]byte{1}, make([]byte, 31)...)
	weak, _ := sign.FromStandard(ed25519.PublicKey(identity))
	verifier := sign.NewVerifier([]sign.PublicKey{weak, {}})
	for member := range 2 {
		forged := sign.Check{Member: member, Signature: append(bytes.Clone(identity), make([]byte, 32)...)}
		if verifier.Verify(forged) || verifier.Verify(forged, forged) {
			t.Errorf("key %d accepts a forgery", member)
		}
	}
}

func TestConcurrentFirstUse(t *testing.T) {
	keys, verifier := generate(t, sign.Ed25519, 4)
	checks := signAll(keys)
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			if !verifier.Verify(checks...) {
				t.Error("good signatures fail")
			}
		})
	}
	group.Wait()
}

func FuzzParsePublicKey(f *testing.F) {
	for _, a := range algorithms {
		keys, _ := generate(f, a, 1)
		f.Add(keys[0].Public().String())
	}
	f.Fuzz(func(t *testing.T, text string) {
		key, err := sign.ParsePublicKey(text)
		if err != nil {
			return
		}
		if again, err := sign.ParsePublicKey(key.String()); err != nil || again != key {
			t.Errorf("%v reads back as %v, %v", key, again, err)
		}
	})
}

func BenchmarkSign(b *testing.B) {
	for _, a := range algorithms {
		keys, _ := generate(b, a, 1)
		b.Run(string(a), func(b *testing.B) {
			for message := make([]byte, 100); b.Loop(); {
				keys[0].Sign(message)
			}
		})
	}
}

func BenchmarkVerify(b *testing.B) {
	for _, a := range algorithms {
		keys, verifier := generate(b, a, 256)
		checks := signAll(keys)
		for _, size := range []int{1, 2, 3, 4, 16, 64, 93, 128, 256} {
			b.Run(fmt.Sprint(a, "/", size), func(b *testing.B) {
				for b.Loop() {
					verifier.Verify(checks[:size]...)
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*size), "ns/signature")
			})
		}
	}
}
