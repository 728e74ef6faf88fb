package vote

import (
	"encoding/hex"
	"errors"
	"fmt"
	"unicode/utf8"
)

// Conflict says that a member signed both values in one round of one instance.
type Conflict struct {
	Member int
	Key    Key
	Round  uint32
}

// Name spells the instance's name as text that JSON carries unchanged. That is
// hex for an instance of the ordered log, and for a name that is not UTF-8, which
// only a faulty member signs.
func (c Conflict) Name() string {
	name := c.Key.Name()
	if c.Key.Namespace() != UserNamespace || !utf8.ValidString(name) {
		return hex.EncodeToString([]byte(name))
	}
	return name
}

// EncodeEvidence joins two vote batches that each show one of the conflicting votes.
func EncodeEvidence(a, b *Batch) []byte { return EncodeCertificate([]*Batch{a, b}) }

// CheckEvidence returns the conflict that data proves.
func (r *Rules) CheckEvidence(data []byte) (Conflict, error) {
	conflict, err := r.checkEvidence(data)
	if err != nil {
		return Conflict{}, fmt.Errorf("invalid evidence: %w", err)
	}
	return conflict, nil
}

func (r *Rules) checkEvidence(data []byte) (Conflict, error) {
	pair, err := DecodeCertificate(data)
	if err != nil {
		return Conflict{}, err
	}
	if len(pair) != 2 {
		return Conflict{}, fmt.Errorf("it holds %d votes, not two", len(pair))
	}
	signer, a, b := pair[0].Signer, pair[0].Vote(0), pair[1].Vote(0)
	switch {
	case signer != pair[1].Signer:
		return Conflict{}, errors.New("the votes have different signers")
	case signer >= r.Members:
		return Conflict{}, fmt.Errorf("signer %d is unknown: the cluster has %d members", signer, r.Members)
	case a.Key != b.Key || a.Round != b.Round || a.Value == b.Value:
		return Conflict{}, errors.New("the votes do not conflict")
	case !r.Verify(pair...):
		return Conflict{}, errSignature
	}
	return Conflict{Member: signer, Key: a.Key, Round: a.Round}, nil
}
