// Package vote defines what members sign: votes, vote batches under one
// signature, and the certificates and evidence that are cut from them.
package vote

import (
	"encoding/binary"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

// Limits on what a vote holds.
const (
	MaxName  = 256 // bytes
	MaxShare = 96  // bytes
)

// Namespace keeps apart the instances of different layers.
type Namespace byte

// The namespaces in use.
const (
	UserNamespace Namespace = 0 // questions named by users
	LogNamespace  Namespace = 1 // instances of the ordered log
)

// Key names an instance: one byte of namespace, then the name.
type Key string

// NewKey joins a namespace and a name.
func NewKey(space Namespace, name string) Key { return Key(string(rune(space)) + name) }

// UserKey is the key of a user's question.
func UserKey(name string) Key { return NewKey(UserNamespace, name) }

// Namespace returns the first part of the key.
func (k Key) Namespace() Namespace { return Namespace(k[0]) }

// Name returns the second part of the key.
func (k Key) Name() string { return string(k[1:]) }

// CheckName says why a user may not give a question this name.
func CheckName(name string) error {
	switch {
	case name == "":
		return errors.New("the name is empty")
	case len(name) > MaxName:
		return fmt.Errorf("the name has %d bytes, and the limit is %d", len(name), MaxName)
	case !utf8.ValidString(name):
		return errors.New("the name is not valid UTF-8")
	}
	return nil
}

// AppendKey appends the key, after its length.
func AppendKey(data []byte, k Key) []byte {
	return append(codec.AppendCount(data, len(k)), k...)
}

// ReadKey takes what AppendKey wrote.
func ReadKey(r *codec.Reader) Key { return Key(readKeyBytes(r)) }

func readKeyBytes(r *codec.Reader) []byte {
	key := r.Bytes(r.Count(1 + MaxName))
	if len(key) < 2 || Namespace(key[0]) > LogNamespace {
		r.Fail(codec.ErrRange)
		return nil
	}
	return key
}

// Ballot is what a vote says.
type Ballot struct {
	Key   Key
	Round uint32
	Value bool
}

func (b Ballot) append(data []byte) []byte {
	data = binary.BigEndian.AppendUint32(AppendKey(data, b.Key), b.Round)
	return codec.AppendBool(data, b.Value)
}

// Vote is one leaf of a vote batch.
type Vote struct {
	Ballot
	// Share is empty, except with threshold signatures. There it is the
	// signer's share of the group's signature on the ballot.
	Share string
}

// leafOverhead is the size of an encoded vote, less its key and share.
const leafOverhead = 2 + 4 + 1 + 1

func (v Vote) append(data []byte) []byte {
	data = append(v.Ballot.append(data), byte(len(v.Share)))
	return append(data, v.Share...)
}

// skipVote checks one encoded vote and moves past it.
func skipVote(r *codec.Reader) {
	readKeyBytes(r)
	r.Uint32()
	r.Bool()
	if share := r.Bytes(int(r.Byte())); len(share) > MaxShare {
		r.Fail(codec.ErrRange)
	}
}

// decodeVote reads a vote that skipVote has passed. It copies nothing.
func decodeVote(leaf string) Vote {
	end := 2 + int(leaf[0])<<8 + int(leaf[1])
	tail := leaf[end:]
	return Vote{
		Ballot: Ballot{
			Key:   Key(leaf[2:end]),
			Round: uint32(tail[0])<<24 | uint32(tail[1])<<16 | uint32(tail[2])<<8 | uint32(tail[3]),
			Value: tail[4] == 1,
		},
		Share: tail[6:],
	}
}

// Word spells a value as users write it.
func Word(value bool) string {
	if value {
		return "yes"
	}
	return "no"
}
