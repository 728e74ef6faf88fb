package threshold

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"

	circl "github.com/cloudflare/circl/ecc/bls12381"

	"github.com/verdict-bft/verdict/internal/crypto/threshold/groupkey"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

const secretPrefix = "bls12381-secret-v1"

// SecretSize is the length of a member's two shares, as a dealer sends them.
const SecretSize = groupkey.Count * circl.ScalarSize

// SecretShares holds one member's shares of the two group secrets. It is safe
// for concurrent use.
type SecretShares struct {
	scalars [groupkey.Count]circl.Scalar
}

var _ vote.ShareSigner = (*SecretShares)(nil)

// SignShare returns the member's share of the signature that round calls for.
func (s *SecretShares) SignShare(round uint32, message []byte) []byte {
	return sign(&s.scalars[groupkey.OfRound(round)], message, groupkey.Ciphersuite)
}

// sign returns an uncompressed point. It hashes with circl too, because circl checks
// at length any point that comes from outside.
func sign(secret *circl.Scalar, message []byte, tag string) []byte {
	var point circl.G1
	point.Hash(message, []byte(tag))
	point.ScalarMult(secret, &point)
	return point.Bytes()
}

// Matches reports whether these are that member's shares of those keys.
func (s *SecretShares) Matches(p *PublicKeys, member int) bool {
	if p == nil || member < 0 || member >= p.Members() {
		return false
	}
	for key := range s.scalars {
		if !bytes.Equal(commit(&s.scalars[key]).BytesCompressed(), p.MemberKey(key, member)) {
			return false
		}
	}
	return true
}

// commit returns the public key of a secret.
func commit(secret *circl.Scalar) *circl.G2 {
	var point circl.G2
	point.ScalarMult(secret, circl.G2Generator())
	return &point
}

// String keeps a stray print from leaking the shares.
func (s *SecretShares) String() string { return "secret threshold shares" }

// MarshalText returns one line: the format's name, a colon, and the shares.
func (s *SecretShares) MarshalText() ([]byte, error) {
	return base64.StdEncoding.AppendEncode([]byte(secretPrefix+":"), s.bytes()), nil
}

// UnmarshalText reads what MarshalText wrote.
func (s *SecretShares) UnmarshalText(text []byte) error {
	fields, err := groupkey.SplitFields(text, secretPrefix, 1)
	if err == nil {
		err = s.setBytes(fields[0])
	}
	if err != nil {
		return fmt.Errorf("the secret shares are unreadable: %w", err)
	}
	return nil
}

func (s *SecretShares) bytes() []byte {
	data := make([]byte, 0, SecretSize)
	for i := range s.scalars {
		scalar, _ := s.scalars[i].MarshalBinary() // never fails
		data = append(data, scalar...)
	}
	return data
}

func (s *SecretShares) setBytes(data []byte) error {
	if len(data) != SecretSize {
		return fmt.Errorf("two shares have %d bytes, not %d", SecretSize, len(data))
	}
	var scalars [groupkey.Count]circl.Scalar
	for i := range scalars {
		if scalars[i].UnmarshalBinary(data[i*circl.ScalarSize:][:circl.ScalarSize]) != nil {
			return errors.New("a share is out of range")
		}
	}
	s.scalars = scalars
	return nil
}
