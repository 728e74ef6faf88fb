// Package proof defines the proof that an entry stands at its index in the
// ordered log, and checks one offline. The log's tree is that of RFC 6962.
package proof

import (
	"encoding/binary"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

const (
	version    = 1
	rootDomain = "verdict/1/log/root\x00"
	maxDepth   = 40
)

// MaxSize is the most entries that a log can hold.
const MaxSize = 1<<maxDepth - 1

// Signature is one member's signature on a root.
type Signature struct {
	Member int
	Bytes  []byte
}

// Checkpoint is the root of the log's first Size entries, signed by a quorum.
type Checkpoint struct {
	Size       uint64
	Root       tlog.Hash
	Signatures []Signature // by rising member
}

// Proof ties an entry to a checkpoint.
type Proof struct {
	Checkpoint
	Path tlog.RecordProof
}

// RootMessage returns the bytes that a member signs to vouch for a root.
func RootMessage(rules *vote.Rules, size uint64, root tlog.Hash) []byte {
	message := append([]byte(rootDomain), rules.Cluster[:]...)
	return append(binary.BigEndian.AppendUint64(message, size), root[:]...)
}

// Encode returns what Decode takes.
func (p Proof) Encode() []byte {
	data := binary.BigEndian.AppendUint64([]byte{version}, p.Size)
	data = appendSignatures(append(data, p.Root[:]...), p.Signatures)
	data = codec.AppendCount(data, len(p.Path))
	for _, hash := range p.Path {
		data = append(data, hash[:]...)
	}
	return data
}

func appendSignatures(data []byte, list []Signature) []byte {
	data = codec.AppendCount(data, len(list))
	for _, s := range list {
		data = append(append(codec.AppendCount(data, s.Member), byte(len(s.Bytes))), s.Bytes...)
	}
	return data
}

func readSignatures(r *codec.Reader) []Signature {
	list := make([]Signature, r.Count(vote.MaxMembers))
	for i := range list {
		list[i] = Signature{Member: int(r.Uint16()), Bytes: r.Bytes(int(r.Byte()))}
	}
	return list
}

// Decode reads a proof. It checks only its form.
func Decode(data []byte) (Proof, error) {
	r := codec.NewReader(data)
	if v := r.Byte(); r.Err() == nil && v != version {
		return Proof{}, fmt.Errorf("the proof has format %d, and this program reads format %d", v, version)
	}
	var p Proof
	p.Size = r.Uint64()
	copy(p.Root[:], r.Bytes(tlog.HashSize))
	p.Signatures = readSignatures(r)
	p.Path = make(tlog.RecordProof, r.Count(maxDepth))
	for i := range p.Path {
		copy(p.Path[i][:], r.Bytes(tlog.HashSize))
	}
	if p.Size > MaxSize {
		r.Fail(codec.ErrRange)
	}
	if err := r.End(); err != nil {
		return Proof{}, fmt.Errorf("the proof is malformed: %w", err)
	}
	return p, nil
}

// Check says why encoded does not prove that the cluster's log has data at index.
func Check(rules *vote.Rules, index uint64, data, encoded []byte) error {
	p, err := Decode(encoded)
	if err != nil {
		return err
	}
	if index < 1 || index > p.Size {
		return fmt.Errorf("the proof covers entries 1 to %d, and not %d", p.Size, index)
	}
	if tlog.CheckRecord(p.Path, int64(p.Size), p.Root, int64(index-1), tlog.RecordHash(data)) != nil {
		return fmt.Errorf("the signed root does not have this data at index %d", index)
	}
	return p.checkSignatures(rules)
}

func (c Checkpoint) checkSignatures(rules *vote.Rules) error {
	return checkSigners(rules, "the root", RootMessage(rules, c.Size, c.Root), c.Signatures, rules.Quorum())
}

// checkSigners says why a message lacks the signatures of enough different members.
func checkSigners(rules *vote.Rules, what string, message []byte, list []Signature, need int) error {
	if len(list) < need {
		return fmt.Errorf("%s has %d signers, and needs %d", what, len(list), need)
	}
	checks := make([]sign.Check, len(list))
	for i, s := range list {
		switch {
		case s.Member >= rules.Members:
			return fmt.Errorf("signer %d is not a member", s.Member)
		case i > 0 && s.Member <= list[i-1].Member:
			return fmt.Errorf("signer %d is repeated or out of order", s.Member)
		}
		checks[i] = sign.Check{Member: s.Member, Message: message, Signature: s.Bytes}
	}
	if !rules.Verifier.Verify(checks...) {
		return fmt.Errorf("a signature on %s is bad, or is for another cluster", what)
	}
	return nil
}
