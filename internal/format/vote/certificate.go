package vote

import (
	"errors"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

// formatVersion is the first byte of a certificate and of evidence.
const formatVersion = 1

// EncodeCertificate joins vote batches that each show one vote.
func EncodeCertificate(votes []*Batch) []byte {
	return AppendBatches([]byte{formatVersion}, votes)
}

// DecodeCertificate splits a certificate, or evidence, into vote batches that each
// show one vote. It checks no signature.
func DecodeCertificate(data []byte) ([]*Batch, error) {
	r := codec.NewReader(data)
	if version := r.Byte(); r.Err() == nil && version != formatVersion {
		return nil, fmt.Errorf("it has format version %d, and this program reads version %d", version, formatVersion)
	}
	votes := ReadBatches(r, MaxMembers)
	if err := r.End(); err != nil {
		return nil, fmt.Errorf("it is malformed: %w", err)
	}
	for _, b := range votes {
		if b.Len() != 1 {
			return nil, errors.New("it is malformed: a vote batch shows more than one vote")
		}
	}
	return votes, nil
}

// CheckSigners says why votes for the ballot by these signers do not decide it.
func (r *Rules) CheckSigners(ballot Ballot, signers []int) error {
	needed := r.Quorum()
	switch {
	case ballot.Round == 0 && r.Group != nil:
		return errors.New("round 0 decides nothing with threshold signatures")
	case ballot.Round == 0:
		needed = r.Members
	case ballot.Value != (ballot.Round%2 == 1):
		return fmt.Errorf("round %d cannot decide %s", ballot.Round, Word(ballot.Value))
	}
	if r.Group != nil {
		if len(signers) != 1 || signers[0] != GroupSigner {
			return errors.New("it must hold the group's signature and nothing else")
		}
		return nil
	}
	var seen [MaxMembers]bool
	for _, signer := range signers {
		if signer >= r.Members {
			return fmt.Errorf("signer %d is unknown: the cluster has %d members", signer, r.Members)
		}
		if seen[signer] {
			return fmt.Errorf("signer %d is repeated", signer)
		}
		seen[signer] = true
	}
	if len(signers) < needed {
		return fmt.Errorf("it has too few signers: %d, where round %d needs %d", len(signers), ballot.Round, needed)
	}
	return nil
}

// CheckCertificate says why data does not prove that the instance decided this
// value in this round.
func (r *Rules) CheckCertificate(data []byte, key Key, value bool, round uint32) error {
	if err := r.checkCertificate(data, Ballot{Key: key, Round: round, Value: value}); err != nil {
		return fmt.Errorf("invalid certificate: %w", err)
	}
	return nil
}

func (r *Rules) checkCertificate(data []byte, claim Ballot) error {
	votes, err := DecodeCertificate(data)
	if err != nil {
		return err
	}
	signers := make([]int, len(votes))
	for i, b := range votes {
		switch v := b.Vote(0); {
		case v.Key.Namespace() != claim.Key.Namespace():
			return errors.New("it is for an instance in another namespace")
		case v.Key != claim.Key:
			return fmt.Errorf("it is for another instance: the name %q, not %q", v.Key.Name(), claim.Key.Name())
		case v.Value != claim.Value:
			return fmt.Errorf("it is for another value: %s, not %s", Word(v.Value), Word(claim.Value))
		case v.Round != claim.Round:
			return fmt.Errorf("it is for another round: %d, not %d", v.Round, claim.Round)
		}
		signers[i] = b.Signer
	}
	if err := r.CheckSigners(claim, signers); err != nil {
		return err
	}
	if !r.Verify(votes...) {
		return errSignature
	}
	return nil
}

var errSignature = errors.New("a signature does not verify: it was altered, or made in another cluster")
