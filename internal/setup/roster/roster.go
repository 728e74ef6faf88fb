// Package roster reads and writes cluster.toml, which lists a cluster's members
// and gives it its identity.
package roster

import (
	"crypto/sha256"
	"encoding/base32"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/crypto/threshold/groupkey"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// Scheme says how members sign.
type Scheme string

// The schemes in use.
const (
	Ed25519      Scheme = "ed25519"
	ECDSAP256    Scheme = "ecdsa-p256"
	BLSThreshold Scheme = "bls-threshold"
)

// ParseScheme reads the name of a scheme.
func ParseScheme(text string) (Scheme, error) {
	switch scheme := Scheme(strings.ToLower(strings.TrimSpace(text))); scheme {
	case Ed25519, ECDSAP256, BLSThreshold:
		return scheme, nil
	}
	return "", fmt.Errorf("unknown scheme %s: use %s, %s or %s", textfile.Quote(text), Ed25519, ECDSAP256, BLSThreshold)
}

// Algorithm returns the kind of the members' identity keys.
func (s Scheme) Algorithm() sign.Algorithm {
	if s == ECDSAP256 {
		return sign.ECDSAP256
	}
	return sign.Ed25519
}

// Member is one member's public entry.
type Member struct {
	Name    string
	Address string // host:port, where its peers reach it
	Key     sign.PublicKey
}

// Roster is a cluster's membership. A member's number is its index in Members.
type Roster struct {
	Name    string
	Scheme  Scheme
	Epoch   uint64
	Members []Member
	Group   *groupkey.PublicKeys // nil, except with BLSThreshold after the ceremony
	// NewLogRules says that the cluster's log has followed the second version of its
	// rules from its first height. It is no part of the ID: the handshake compares it.
	NewLogRules bool
	// Restore names the plan by which the whole cluster was last restored, or is empty.
	// The handshake compares it too, so that a member from before the restore stays out.
	Restore string
	// Before is the epoch before this one, and Link leads from there to here. Both are nil
	// in a cluster that has never changed its members.
	Before *Roster
	Link   *epoch.Link
}

// ErrNoCeremony means that a threshold cluster has no group keys yet.
var ErrNoCeremony = errors.New("the cluster has no group keys, as its key ceremony has not finished: run `verdict dkg` at every member")

// ID is the identity that every signature covers. It leaves out addresses and
// members' names, so that those can change.
func (r *Roster) ID() [sha256.Size]byte { return r.List().ID() }

func (r *Roster) groupText() []byte {
	if r.Group == nil {
		return nil
	}
	text, _ := r.Group.MarshalText() // it cannot fail
	return text
}

// Fingerprint is the ID in a form that people can compare.
func (r *Roster) Fingerprint() string { return Fingerprint(r.ID()) }

// Fingerprint spells the first 160 bits of an ID. With fewer, a member could
// search for two keys of its own that give two clusters one fingerprint.
func Fingerprint(id [sha256.Size]byte) string {
	var groups []string
	for group := range slices.Chunk([]byte(base32.StdEncoding.EncodeToString(id[:20])), 4) {
		groups = append(groups, string(group))
	}
	return strings.Join(groups, "-")
}

// Tolerated is the number of members that may be faulty.
func (r *Roster) Tolerated() int { return vote.Tolerated(len(r.Members)) }

// Index returns the number of the member with a key, or -1.
func (r *Roster) Index(key sign.PublicKey) int {
	return slices.IndexFunc(r.Members, func(m Member) bool { return m.Key == key })
}

// Verifier checks signatures by the members' identity keys.
func (r *Roster) Verifier() sign.Verifier {
	keys := make([]sign.PublicKey, len(r.Members))
	for i, m := range r.Members {
		keys[i] = m.Key
	}
	return sign.NewVerifier(keys)
}

// Rules returns what checks the cluster's votes, or ErrNoCeremony.
func (r *Roster) Rules() (*vote.Rules, error) {
	rules := &vote.Rules{Cluster: r.ID(), Members: len(r.Members), Verifier: r.Verifier(), Restore: r.Restore}
	if r.Scheme == BLSThreshold {
		if r.Group == nil {
			return nil, ErrNoCeremony
		}
		rules.Group = r.Group
	}
	return rules, nil
}
