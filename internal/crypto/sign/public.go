package sign

import (
	"crypto"
	"crypto/ecdsa"
	stded25519 "crypto/ed25519"
	"crypto/elliptic"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/oasisprotocol/curve25519-voi/curve"
)

// PublicKey is a member's public key. A key has one encoding, so keys compare
// with ==. The zero value verifies nothing.
type PublicKey struct {
	algorithm Algorithm
	point     string
}

// ParsePublicKey reads what String wrote. It refuses a key that is not on its
// curve, and one for which anybody could sign.
func ParsePublicKey(text string) (PublicKey, error) {
	name, encoded, _ := strings.Cut(text, ":")
	var check func([]byte) error
	switch Algorithm(name) {
	case Ed25519:
		check = checkEd25519
	case ECDSAP256:
		check = checkP256
	default:
		return PublicKey{}, fmt.Errorf("a key starts with %q or %q", Ed25519+":", ECDSAP256+":")
	}
	point, err := base64.StdEncoding.Strict().DecodeString(encoded)
	if err != nil {
		return PublicKey{}, errors.New("the key is not valid base64: it may have been cut short")
	}
	if err := check(point); err != nil {
		return PublicKey{}, err
	}
	return PublicKey{Algorithm(name), string(point)}, nil
}

func checkEd25519(encoded []byte) error {
	var compressed curve.CompressedEdwardsY
	if _, err := compressed.SetBytes(encoded); err != nil {
		return fmt.Errorf("the key has %d bytes, and an Ed25519 key has %d", len(encoded), len(compressed))
	}
	var point curve.EdwardsPoint
	if _, err := point.SetCompressedY(&compressed); err != nil {
		return errors.New("the key is not a point of the Ed25519 curve")
	}
	if point.IsSmallOrder() {
		return errors.New("the key has small order, so anybody could sign for it")
	}
	if !compressed.IsCanonicalVartime() {
		return errors.New("the key is not in its canonical encoding")
	}
	return nil
}

func checkP256(encoded []byte) error {
	if _, err := ecdsa.ParseUncompressedPublicKey(elliptic.P256(), encoded); err != nil {
		return errors.New("the key is not an uncompressed point of the P-256 curve")
	}
	return nil
}

// Algorithm returns the kind of the key.
func (k PublicKey) Algorithm() Algorithm { return k.algorithm }

// Bytes returns the point: 32 bytes for Ed25519, 65 for P-256.
func (k PublicKey) Bytes() []byte { return []byte(k.point) }

// String returns the algorithm, a colon, and the point in base64.
func (k PublicKey) String() string {
	return string(k.algorithm) + ":" + base64.StdEncoding.EncodeToString(k.Bytes())
}

// Equal reports whether the keys are the same.
func (k PublicKey) Equal(other PublicKey) bool { return k == other }

// Matches reports whether a key from the standard library, such as that of a
// TLS certificate, is this one.
func (k PublicKey) Matches(other crypto.PublicKey) bool {
	converted, ok := FromStandard(other)
	return ok && converted == k
}

// FromStandard converts a key from the standard library, so that it can be
// looked up among keys that ParsePublicKey has passed.
func FromStandard(key crypto.PublicKey) (PublicKey, bool) {
	switch key := key.(type) {
	case stded25519.PublicKey:
		return PublicKey{Ed25519, string(key)}, len(key) == stded25519.PublicKeySize
	case *ecdsa.PublicKey:
		if key != nil && key.Curve == elliptic.P256() {
			point, err := key.Bytes()
			return PublicKey{ECDSAP256, string(point)}, err == nil
		}
	}
	return PublicKey{}, false
}
