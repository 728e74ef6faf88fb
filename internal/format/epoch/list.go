// Package epoch defines the member list of an epoch, and the epoch link by which
// the members of one epoch name those of the next.
package epoch

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/crypto/threshold/groupkey"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Limits on the parts of a list, in bytes.
const (
	maxName    = 128
	maxScheme  = 32
	maxKey     = 65
	maxAddress = 320
	// MaxGroup is above the text of the largest cluster's group keys.
	MaxGroup = 260 << 10
	// MaxList is above the longest encoded list.
	MaxList = 256 + MaxGroup + vote.MaxMembers*(6+maxKey+maxName+maxAddress)
)

const (
	idDomain     = "verdict/1/cluster\x00"
	digestDomain = "verdict/1/epoch/list\x00"
	// Threshold is the scheme whose lists have group keys.
	Threshold = "bls-threshold"
)

// Hash is a SHA-256 hash.
type Hash = [sha256.Size]byte

// Member is one member of a list. Its key identifies it across epochs.
type Member struct {
	Key []byte // the point, as sign.PublicKey.Bytes gives it
	// Name and Address are both empty for a member that stays as it was. Operators may
	// edit those in their own files, so a list that repeated them would differ from one
	// approver to the next, and would undo the edits.
	Name, Address string
}

// List is the members of one epoch. A member's number is its index. Nobody changes
// a list once it is made.
type List struct {
	Cluster string // the cluster's name
	Scheme  string
	Epoch   uint64
	// Previous is the ID of the epoch before, or zero in a cluster's first epoch. Anybody
	// can sign a link that leads to a list, so only this says where the list came from.
	Previous Hash
	Members  []Member
	// Group is the text of the group keys. It is empty until their ceremony has finished,
	// and in the schemes that have none.
	Group []byte
}

// ID is the identity that every signature of the epoch covers. It leaves out the
// members' names and addresses.
func (l *List) ID() Hash {
	data := appendField(appendField([]byte(idDomain), []byte(l.Cluster)), []byte(l.Scheme))
	data = binary.BigEndian.AppendUint64(data, l.Epoch)
	data = binary.BigEndian.AppendUint32(data, uint32(len(l.Members)))
	for _, m := range l.Members {
		data = appendField(data, m.Key)
	}
	data = appendField(data, l.Group)
	if l.Previous != (Hash{}) {
		data = append(data, l.Previous[:]...)
	}
	return sha256.Sum256(data)
}

// Digest names the list as members approve it: with names and addresses, and without
// the group keys, which are made later.
func (l *List) Digest() Hash { return sha256.Sum256(l.WithGroup(nil).Append([]byte(digestDomain))) }

// Next returns the list that follows l and has these members.
func (l *List) Next(members []Member) *List {
	return &List{Cluster: l.Cluster, Scheme: l.Scheme, Epoch: l.Epoch + 1, Previous: l.ID(), Members: members}
}

// WithGroup returns a copy of the list with these group keys.
func (l *List) WithGroup(text []byte) *List {
	keyed := *l
	keyed.Group = text
	return &keyed
}

// Index returns the number of the member with a key, or -1.
func (l *List) Index(key []byte) int {
	return slices.IndexFunc(l.Members, func(m Member) bool { return bytes.Equal(m.Key, key) })
}

// Follows says why l cannot be the list after old.
func (l *List) Follows(old *List) error {
	switch {
	case l.Epoch != old.Epoch+1:
		return fmt.Errorf("the list is for epoch %d, and the next epoch is %d", l.Epoch, old.Epoch+1)
	case l.Previous != old.ID() || l.Cluster != old.Cluster || l.Scheme != old.Scheme:
		return errors.New("the list is for another cluster")
	}
	for i, m := range l.Members {
		if m.Name == "" && old.Index(m.Key) < 0 {
			return fmt.Errorf("member %d is new, and has no name or address", i)
		}
	}
	return nil
}

// Keys returns the members' keys, or says which is unfit for the scheme.
func (l *List) Keys() ([]sign.PublicKey, error) {
	algorithm := l.Scheme
	if algorithm == Threshold {
		algorithm = string(sign.Ed25519)
	}
	keys := make([]sign.PublicKey, len(l.Members))
	for i, m := range l.Members {
		var err error
		if keys[i], err = sign.ParsePublicKey(algorithm + ":" + base64.StdEncoding.EncodeToString(m.Key)); err != nil {
			return nil, fmt.Errorf("member %d of epoch %d: %w", i, l.Epoch, err)
		}
	}
	return keys, nil
}

// Rules returns what checks the epoch's signatures. A list that has yet to get its
// group keys gives rules that check only signatures by identity keys.
func (l *List) Rules() (*vote.Rules, error) {
	keys, err := l.Keys()
	if err != nil {
		return nil, err
	}
	rules := &vote.Rules{Cluster: l.ID(), Members: len(keys), Verifier: sign.NewVerifier(keys)}
	if len(l.Group) == 0 {
		return rules, nil
	}
	group := new(groupkey.PublicKeys)
	if err := group.UnmarshalText(l.Group); err != nil {
		return nil, err
	}
	// The ID covers the text, so a cluster file must be able to give the same text back.
	if text, _ := group.MarshalText(); l.Scheme != Threshold || group.Members() != len(keys) || !bytes.Equal(text, l.Group) {
		return nil, fmt.Errorf("the group keys of epoch %d do not fit its scheme and members", l.Epoch)
	}
	rules.Group = group
	return rules, nil
}

// Append appends what ReadList takes.
func (l *List) Append(data []byte) []byte {
	data = appendShort(appendShort(data, l.Cluster), l.Scheme)
	data = append(binary.BigEndian.AppendUint64(data, l.Epoch), l.Previous[:]...)
	data = codec.AppendCount(data, len(l.Members))
	for _, m := range l.Members {
		data = appendShort(appendShort(appendShort(data, string(m.Key)), m.Name), m.Address)
	}
	return appendField(data, l.Group)
}

// ReadList takes a list, and keeps no part of the reader's data. It checks the form, and
// that there are 1 to vote.MaxMembers members with different keys.
func ReadList(r *codec.Reader) *List {
	l := &List{Cluster: readShort(r, maxName), Scheme: readShort(r, maxScheme), Epoch: r.Uint64()}
	copy(l.Previous[:], r.Bytes(len(l.Previous)))
	l.Members = make([]Member, r.Count(vote.MaxMembers))
	listed := make(map[string]bool, len(l.Members))
	for i := range l.Members {
		key, name, address := readShort(r, maxKey), readShort(r, maxName), readShort(r, maxAddress)
		if key == "" || listed[key] || (name == "") != (address == "") {
			r.Fail(fmt.Errorf("member %d has no key, a key that is listed twice, or only one of name and address", i))
		}
		listed[key], l.Members[i] = true, Member{[]byte(key), name, address}
	}
	if size := r.Uint32(); size > MaxGroup || len(l.Members) == 0 || l.Epoch > math.MaxInt64 {
		r.Fail(codec.ErrRange)
	} else if size > 0 {
		l.Group = bytes.Clone(r.Bytes(int(size)))
	}
	return l
}

// DecodeList reads data that holds one list and nothing else.
func DecodeList(data []byte) (*List, error) { return decode("member list", data, ReadList) }

func decode[T any](what string, data []byte, read func(*codec.Reader) T) (T, error) {
	r := codec.NewReader(data)
	value := read(r)
	if err := r.End(); err != nil {
		var none T
		return none, fmt.Errorf("the %s is malformed: %w", what, err)
	}
	return value, nil
}

func appendField(data, field []byte) []byte {
	return append(binary.BigEndian.AppendUint32(data, uint32(len(field))), field...)
}

func appendShort(data []byte, text string) []byte {
	return append(codec.AppendCount(data, len(text)), text...)
}

func readShort(r *codec.Reader, limit int) string { return string(r.Bytes(r.Count(limit))) }
