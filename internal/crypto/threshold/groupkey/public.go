package groupkey

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

const publicPrefix = "bls12381-v1"

var encoding = base64.StdEncoding.Strict()

// PublicKeys holds a cluster's two group keys, and each member's part of them.
// It is safe for concurrent use.
type PublicKeys struct {
	members int
	keys    [Count]*groupKey
}

var _ vote.Group = (*PublicKeys)(nil)

type groupKey struct {
	threshold int
	encoded   []byte
	point     bls.G2Affine
	lines     func() *pairingLines
	// memberKeys stay compressed until a share has to be checked:
	// decoding them all would take a large cluster half a second at each start.
	memberKeys  []byte
	decodedKeys []func() *bls.G2Affine // each gives nil for a key that is not valid
}

var negatedGeneratorLines = lazyLines(NegatedGenerator)

func lazyLines(point bls.G2Affine) func() *pairingLines {
	return sync.OnceValue(func() *pairingLines {
		lines := bls.PrecomputeLines(point)
		return &lines
	})
}

func lazyKey(encoded []byte) func() *bls.G2Affine {
	return sync.OnceValue(func() *bls.G2Affine {
		if key, ok := decodeKey(encoded); ok {
			return &key
		}
		return nil
	})
}

// New takes each group key, and all its members' keys end to end, in compressed form.
func New(members int, groupKeys, memberKeys [Count][]byte) (*PublicKeys, error) {
	p := &PublicKeys{members: members}
	for i, threshold := range Thresholds(members) {
		point, ok := decodeKey(groupKeys[i])
		if !ok {
			return nil, errors.New("a group key is not a valid BLS12-381 public key")
		}
		p.keys[i] = &groupKey{threshold: threshold, encoded: groupKeys[i], point: point, lines: lazyLines(point), memberKeys: memberKeys[i]}
		for member := range members {
			p.keys[i].decodedKeys = append(p.keys[i].decodedKeys, lazyKey(p.keys[i].memberKey(member)))
		}
	}
	return p, nil
}

// Members returns the size of the cluster that the keys were made for.
func (p *PublicKeys) Members() int { return p.members }

// CertificateKey returns the compressed n-t key, which alone checks certificates.
func (p *PublicKeys) CertificateKey() []byte { return slices.Clone(p.keys[Quorum].encoded) }

// MemberKey returns a member's part of a key, compressed.
func (p *PublicKeys) MemberKey(key, member int) []byte {
	return slices.Clone(p.keys[key].memberKey(member))
}

// Verify reports whether signature is the group's, under the key of that round.
func (p *PublicKeys) Verify(round uint32, message, signature []byte) bool {
	point, ok := decodeSignature(signature)
	return ok && p.keys[OfRound(round)].verify(HashToCurve(message), point)
}

// verify takes a signature that is known to be in G1.
func (k *groupKey) verify(hash, signature bls.G1Affine) bool {
	ok, err := bls.PairingCheckFixedQ([]bls.G1Affine{signature, hash}, []pairingLines{*negatedGeneratorLines(), *k.lines()})
	return ok && err == nil
}

func (k *groupKey) memberKey(member int) []byte { return k.memberKeys[member*KeySize:][:KeySize] }

// MarshalText returns one line of four fields between colons: the format's
// name, the n-t key, the t+1 key, and the members' keys in that same order.
func (p *PublicKeys) MarshalText() ([]byte, error) {
	if p.members == 0 {
		return nil, errors.New("there are no group keys")
	}
	quorum, proposal := p.keys[Quorum], p.keys[Proposal]
	text := []byte(publicPrefix)
	for _, field := range [][]byte{quorum.encoded, proposal.encoded, slices.Concat(quorum.memberKeys, proposal.memberKeys)} {
		text = encoding.AppendEncode(append(text, ':'), field)
	}
	return text, nil
}

// UnmarshalText reads what MarshalText wrote.
func (p *PublicKeys) UnmarshalText(text []byte) error {
	fields, err := SplitFields(text, publicPrefix, 3)
	if err != nil {
		return fmt.Errorf("the group keys are unreadable: %w", err)
	}
	memberKeys := fields[2]
	members := len(memberKeys) / (Count * KeySize)
	if members < 1 || members > vote.MaxMembers || len(memberKeys) != members*Count*KeySize {
		return fmt.Errorf("the group keys do not hold two whole keys for each of 1 to %d members", vote.MaxMembers)
	}
	half := len(memberKeys) / 2
	parsed, err := New(members,
		[Count][]byte{Quorum: fields[0], Proposal: fields[1]},
		[Count][]byte{Quorum: memberKeys[:half], Proposal: memberKeys[half:]})
	if err != nil {
		return err
	}
	*p = *parsed
	return nil
}

// SplitFields decodes the base64 fields after prefix. Its errors never quote
// the text, which may be secret.
func SplitFields(text []byte, prefix string, count int) ([][]byte, error) {
	rest, ok := strings.CutPrefix(strings.TrimSpace(string(text)), prefix+":")
	if !ok {
		return nil, fmt.Errorf("the text does not start with %q, the only format that this program reads", prefix+":")
	}
	if found := strings.Count(rest, ":") + 1; found != count {
		return nil, fmt.Errorf("the text has %d fields after %q, and should have %d", found, prefix+":", count)
	}
	var fields [][]byte
	for field := range strings.SplitSeq(rest, ":") {
		decoded, err := encoding.DecodeString(field)
		if err != nil {
			return nil, errors.New("a field is not valid base64: it may have been cut short")
		}
		fields = append(fields, decoded)
	}
	return fields, nil
}
