package vote

import (
	"crypto/sha256"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/crypto/sign"
)

// MaxMembers is the size of the largest cluster.
const MaxMembers = 1000

// Everything signed starts with a domain, so that a signature made for one
// purpose serves no other.
const (
	batchDomain  = "verdict/1/batch\x00"
	ballotDomain = "verdict/1/ballot\x00"
)

// Share is one member's part of a group signature.
type Share struct {
	Member    int
	Signature []byte
}

// Group holds a cluster's two threshold keys. The round picks the key: the one
// with threshold t+1 for round 0, and the one with threshold n-t after it.
type Group interface {
	Verify(round uint32, message, signature []byte) bool
	// Combine returns a verified group signature, or nil if too few shares are
	// good. It also lists the members whose shares it found to be bad.
	Combine(round uint32, message []byte, shares []Share) (signature []byte, bad []int)
	// CombineAll gives each combination the result of Combine, at less cost.
	CombineAll(work []Combination)
}

// Combination holds the arguments and the results of one call of Group.Combine.
type Combination struct {
	Round   uint32
	Message []byte
	Shares  []Share
	// Own, if it has a signature, is a share that the caller has made itself, and so knows to be good.
	Own Share

	Signature []byte
	Bad       []int
}

// ShareSigner makes one member's shares.
type ShareSigner interface {
	SignShare(round uint32, message []byte) []byte
}

// Rules is all that it takes to check a cluster's signatures.
type Rules struct {
	Cluster  [sha256.Size]byte
	Members  int
	Verifier sign.Verifier
	Group    Group // nil, except with threshold signatures
	// Restore names the plan by which the whole cluster was last restored, or is empty.
	Restore string
}

// Tolerated is t, the number of members that may be faulty in a cluster of this
// size. Package consensus defines it, and the quorum, for the whole product.
func Tolerated(members int) int { return (&consensus.Config{Members: members}).Tolerated() }

// Quorum is n-t.
func Quorum(members int) int { return (&consensus.Config{Members: members}).Quorum() }

// Tolerated is t in this cluster.
func (r *Rules) Tolerated() int { return Tolerated(r.Members) }

// Quorum is n-t in this cluster.
func (r *Rules) Quorum() int { return Quorum(r.Members) }

// BallotMessage returns the bytes that shares and group signatures cover.
func (r *Rules) BallotMessage(b Ballot) []byte {
	return b.append(append([]byte(ballotDomain), r.Cluster[:]...))
}

func (r *Rules) batchMessage(b *Batch) []byte {
	root, _ := b.climb(nil)
	message := make([]byte, 0, len(batchDomain)+len(r.Cluster)+headerSize+len(root))
	message = append(append(message, batchDomain...), r.Cluster[:]...)
	return append(appendHeader(message, b.Header, b.width), root[:]...)
}

// Sign puts from 1 to MaxBatch votes under one signature.
func (r *Rules) Sign(signer sign.Signer, h Header, votes ...Vote) *Batch {
	return newBatch(h, votes, func(b *Batch) []byte { return signer.Sign(r.batchMessage(b)) })
}

// Verify reports whether every vote batch bears its signer's signature.
func (r *Rules) Verify(batches ...*Batch) bool {
	checks := make([]sign.Check, 0, len(batches))
	for _, b := range batches {
		switch {
		case b.Signer < r.Members:
			checks = append(checks, sign.Check{Member: b.Signer, Message: r.batchMessage(b), Signature: []byte(b.signature)})
		case !r.verifyGroupProof(b):
			return false
		}
	}
	return len(checks) == 0 || r.Verifier.Verify(checks...)
}

func (r *Rules) verifyGroupProof(b *Batch) bool {
	if r.Group == nil || b.Header != (Header{Signer: GroupSigner}) || b.width != 1 || b.signature != "" {
		return false
	}
	v := b.Vote(0)
	return r.Group.Verify(v.Round, r.BallotMessage(v.Ballot), []byte(v.Share))
}
