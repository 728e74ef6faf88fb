package sign

import (
	"crypto"
	"crypto/ecdsa"
	stded25519 "crypto/ed25519"
	"crypto/elliptic"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"

	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
)

const (
	seedSize = 32
	// One seed in 2^32 is out of range for P-256, so only a broken source of
	// randomness needs more draws than this.
	maxDraws = 8
)

// PrivateKey is a member's identity key. It is safe for concurrent use.
type PrivateKey struct {
	public   PublicKey
	standard crypto.Signer
	ed25519  ed25519.PrivateKey // signs twice as fast as standard; nil for ECDSA
}

// Generate makes a key from the bytes of random, and from nothing else.
func Generate(a Algorithm, random io.Reader) (*PrivateKey, error) {
	if a != Ed25519 && a != ECDSAP256 {
		return nil, fmt.Errorf("unknown algorithm %q", a)
	}
	seed := make([]byte, seedSize)
	for range maxDraws {
		if _, err := io.ReadFull(random, seed); err != nil {
			return nil, fmt.Errorf("reading randomness for a key: %w", err)
		}
		if a == Ed25519 {
			return NewPrivateKey(stded25519.NewKeyFromSeed(seed))
		}
		if key, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), seed); err == nil {
			return NewPrivateKey(key)
		}
	}
	return nil, errors.New("the source of randomness gives no usable key")
}

// NewPrivateKey wraps a private key from the standard library.
func NewPrivateKey(standard any) (*PrivateKey, error) {
	if signer, ok := standard.(crypto.Signer); ok {
		if public, ok := FromStandard(signer.Public()); ok {
			edwards, _ := standard.(stded25519.PrivateKey)
			return &PrivateKey{public: public, standard: signer, ed25519: ed25519.PrivateKey(edwards)}, nil
		}
	}
	return nil, errors.New("the key is neither Ed25519 nor ECDSA P-256")
}

// Public returns the key that checks this one's signatures.
func (k *PrivateKey) Public() PublicKey { return k.public }

// TLS returns the key in the form that crypto/tls and crypto/x509 take.
func (k *PrivateKey) TLS() crypto.Signer { return k.standard }

// String names the public half, so that printing a key cannot leak it.
func (k *PrivateKey) String() string { return "private key of " + k.public.String() }

// Sign returns the same signature each time for the same message, which keeps
// simulations repeatable. For ECDSA that is RFC 6979.
func (k *PrivateKey) Sign(message []byte) []byte {
	if k.ed25519 != nil {
		return ed25519.Sign(k.ed25519, message)
	}
	digest := sha256.Sum256(message)
	signature, err := k.standard.Sign(nil, digest[:], crypto.SHA256)
	if err != nil {
		// It reads no randomness, and the key was checked when it was made.
		panic("sign: " + err.Error())
	}
	return signature
}
