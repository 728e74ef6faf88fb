package proof

import (
	"encoding/binary"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

const (
	stampVersion = 1
	stampDomain  = "verdict/2/log/stamp\x00"
	maxAuthorKey = 256
)

// Stamp is who appended an entry, and when the log ordered it.
type Stamp struct {
	Index  uint64
	Leaf   tlog.Hash
	Millis int64  // since 1970, or 0 for an entry from before the log had a time
	Author string // the bytes of its public key, as names are no part of a cluster's identity
}

// Message returns the bytes that a member signs to vouch for a stamp.
func (s Stamp) Message(rules *vote.Rules) []byte {
	message := binary.BigEndian.AppendUint64(append([]byte(stampDomain), rules.Cluster[:]...), s.Index)
	message = binary.BigEndian.AppendUint64(append(message, s.Leaf[:]...), uint64(s.Millis))
	return append(message, s.Author...)
}

// StampProof is the word of t+1 members for a stamp. One of them is honest.
type StampProof struct {
	Author     string
	Signatures []Signature // by rising member
}

// Encode returns what DecodeStampProof takes.
func (p StampProof) Encode() []byte {
	return appendSignatures(append(codec.AppendCount([]byte{stampVersion}, len(p.Author)), p.Author...), p.Signatures)
}

// DecodeStampProof checks only the proof's form.
func DecodeStampProof(data []byte) (StampProof, error) {
	r := codec.NewReader(data)
	if v := r.Byte(); r.Err() == nil && v != stampVersion {
		return StampProof{}, fmt.Errorf("the proof of author and time has format %d, and this program reads format %d", v, stampVersion)
	}
	p := StampProof{Author: string(r.Bytes(r.Count(maxAuthorKey))), Signatures: readSignatures(r)}
	if err := r.End(); err != nil {
		return StampProof{}, fmt.Errorf("the proof of author and time is malformed: %w", err)
	}
	return p, nil
}

// Check says why the proof does not show that its author appended the entry at that time.
func (p StampProof) Check(rules *vote.Rules, index uint64, data []byte, millis int64) error {
	stamp := Stamp{Index: index, Leaf: tlog.RecordHash(data), Millis: millis, Author: p.Author}
	return checkSigners(rules, "the proof of author and time", stamp.Message(rules), p.Signatures, rules.Tolerated()+1)
}
