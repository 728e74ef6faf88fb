// Package sign holds members' identity keys, and makes and checks their
// signatures, with Ed25519 or with ECDSA on P-256.
package sign

// Algorithm names a kind of key.
type Algorithm string

// The algorithms in use.
const (
	Ed25519   Algorithm = "ed25519"
	ECDSAP256 Algorithm = "ecdsa-p256"
)

// MaxSignature is the length of the longest signature.
const MaxSignature = 72

// Signer signs for one member.
type Signer interface {
	Sign(message []byte) []byte
}

// Check is the claim that a member signed a message.
type Check struct {
	Member             int
	Message, Signature []byte
}

// Verifier knows the keys of a cluster's members. It is safe for concurrent use.
type Verifier interface {
	// Verify reports whether every check holds. One for an unknown member does not.
	Verify(checks ...Check) bool
}
