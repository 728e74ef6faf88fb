package epochs

import (
	"slices"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Signing gathers the signatures of an epoch link, at a member whose own log has closed.
type Signing struct {
	old, next *Epoch
	link      epoch.Link
	message   []byte
}

// NewSigning begins with no signatures.
func (d *Directory) NewSigning(old *Epoch, closing epoch.Closing) (*Signing, error) {
	rules, err := d.RulesOf(closing.Next)
	if err != nil {
		return nil, err
	}
	s := &Signing{old: old, link: epoch.Link{Closing: closing}, message: closing.Message()}
	s.next = d.Follow(old, &s.link, rules)
	return s, nil
}

// Sign adds this member's signature and returns it, or nil if it is in neither epoch.
func (s *Signing) Sign(signer sign.Signer) *Signature {
	if s.old.Self < 0 && s.next.Self < 0 {
		return nil
	}
	signature := signer.Sign(s.message)
	s.add(s.old.Self, s.next.Self, signature)
	return &Signature{s.old.Term, signature}
}

// Add counts a peer's signature, if it is good, for each of the two epochs that has the peer.
func (s *Signing) Add(peer int, signature []byte) {
	s.add(s.old.Position(peer), s.next.Position(peer), signature)
}

func (s *Signing) add(before, after int, signature []byte) {
	s.link.Signatures = s.with(s.link.Signatures, s.old.Rules, before, signature)
	s.link.Accepted = s.with(s.link.Accepted, s.next.Rules, after, signature)
}

func (s *Signing) with(list []proof.Signature, rules *vote.Rules, member int, signature []byte) []proof.Signature {
	i, found := slices.BinarySearchFunc(list, member, func(s proof.Signature, member int) int { return s.Member - member })
	if member < 0 || found || len(list) == rules.Quorum() ||
		!rules.Verifier.Verify(sign.Check{Member: member, Message: s.message, Signature: signature}) {
		return list
	}
	return slices.Insert(list, i, proof.Signature{Member: member, Bytes: signature})
}

// Next returns the epoch that the link leads to, once a quorum of each epoch has signed.
// The second quorum shows that t+1 honest members of the new epoch hold the whole log.
// Only then may the old members stop helping each other to its last height.
func (s *Signing) Next() *Epoch {
	if len(s.link.Signatures) < s.old.Rules.Quorum() || len(s.link.Accepted) < s.next.Rules.Quorum() {
		return nil
	}
	return s.next
}
