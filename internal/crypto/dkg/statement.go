package dkg

import (
	"crypto/sha256"
	"slices"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// Everything hashed or signed starts with a domain, so that it serves one purpose.
const (
	nonceDomain       = "verdict/1/dkg/nonce\x00"
	sessionDomain     = "verdict/1/dkg/session\x00"
	dealingDomain     = "verdict/1/dkg/dealing\x00"
	commitmentsDomain = "verdict/1/dkg/commitments\x00"
	secretDomain      = "verdict/1/dkg/secret\x00"
	transcriptDomain  = "verdict/1/dkg/transcript\x00"
	outcomeDomain     = "verdict/1/dkg/outcome\x00"
	confirmDomain     = "verdict/1/dkg/confirm\x00"
	accusationDomain  = "verdict/1/dkg/accusation\x00"
)

// cluster checks what the members of one roster sign.
type cluster struct {
	// roster has no group keys, so id is the same before and after the ceremony.
	roster   *roster.Roster
	id       digest
	members  int
	verifier sign.Verifier
}

func newCluster(r *roster.Roster) *cluster {
	bare := *r
	bare.Group = nil
	return &cluster{roster: &bare, id: bare.ID(), members: len(r.Members), verifier: r.Verifier()}
}

func (c *cluster) sessionID(nonces []nonce) digest {
	return sha256.Sum256(appendNonces(slices.Concat([]byte(sessionDomain), c.id[:]), nonces))
}

func commitmentsStatement(session, commitments digest) []byte {
	return slices.Concat([]byte(commitmentsDomain), session[:], commitments[:])
}

func secretStatement(session digest, d *deal) []byte {
	return slices.Concat([]byte(secretDomain), session[:], d.stamp.digest[:], appendMember(nil, d.recipient), d.secret)
}

func confirmStatement(outcome digest) []byte {
	return slices.Concat([]byte(confirmDomain), outcome[:])
}

// accusationStatement names no session, as a member can cheat before there is one.
// An honest member accuses only a cheat, so a replay still names one.
func (c *cluster) accusationStatement(accused int) []byte {
	return appendMember(slices.Concat([]byte(accusationDomain), c.id[:]), accused)
}

func transcriptOf(session digest, dealers []stamp) digest {
	data := slices.Concat([]byte(transcriptDomain), session[:])
	for _, s := range dealers {
		data = append(data, s.digest[:]...)
	}
	return sha256.Sum256(data)
}

func (c *cluster) signedBy(member int, statement, signature []byte) bool {
	return c.verifier.Verify(sign.Check{Member: member, Message: statement, Signature: signature})
}

func (c *cluster) stampedBy(dealer int, session digest, s stamp) bool {
	return c.signedBy(dealer, commitmentsStatement(session, s.digest), s.signature)
}

// dealtBy reports whether dealer signed all of d. It does not look at the shares.
func (c *cluster) dealtBy(dealer int, d *deal) bool {
	session := c.sessionID(d.nonces)
	return d.stamp.digest == sha256.Sum256(d.commitments) &&
		c.stampedBy(dealer, session, d.stamp) &&
		c.signedBy(dealer, secretStatement(session, d), d.signature)
}

// signedByAll takes one signature for each member.
func (c *cluster) signedByAll(outcome digest, signatures [][]byte) bool {
	statement := confirmStatement(outcome)
	checks := make([]sign.Check, c.members)
	for member := range checks {
		checks[member] = sign.Check{Member: member, Message: statement, Signature: signatures[member]}
	}
	return c.verifier.Verify(checks...)
}
