package epoch

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

const (
	version    = 1
	linkDomain = "verdict/1/epoch/link\x00"
	// MaxLinks is how many times a cluster can change its members.
	MaxLinks = 10_000
	// MaxLink is above the longest encoded link.
	MaxLink = MaxList + 128 + 2*vote.MaxMembers*(3+sign.MaxSignature)
)

// Closing is what the members of an epoch sign as it ends.
type Closing struct {
	Next   *List  // with its group keys. Next.Previous names the epoch that ends.
	Height uint64 // the last height of the epoch's log
	Size   uint64 // the number of entries at that height
	Root   tlog.Hash
	State  Hash // of all else that carries on
}

// Message returns the bytes that a member signs with its identity key, in every scheme.
func (c Closing) Message() []byte {
	body := sha256.Sum256(c.Append(nil))
	return append(append([]byte(linkDomain), c.Next.Previous[:]...), body[:]...)
}

// Append appends what ReadClosing takes.
func (c Closing) Append(data []byte) []byte {
	data = binary.BigEndian.AppendUint64(c.Next.Append(data), c.Height)
	return append(append(binary.BigEndian.AppendUint64(data, c.Size), c.Root[:]...), c.State[:]...)
}

// ReadClosing takes a closing, and checks only its form.
func ReadClosing(r *codec.Reader) Closing {
	c := Closing{Next: ReadList(r), Height: r.Uint64(), Size: r.Uint64()}
	copy(c.Root[:], r.Bytes(len(c.Root)))
	copy(c.State[:], r.Bytes(len(c.State)))
	if c.Size > proof.MaxSize {
		r.Fail(codec.ErrRange)
	}
	return c
}

// Link is a closing that a quorum of the ending epoch has signed.
type Link struct {
	Closing
	Signatures []proof.Signature // by rising member of the ending epoch
	// Accepted holds signatures on the same message by rising member of Next. A member
	// leaves an epoch only once a quorum of the next has the log, as these show.
	Accepted []proof.Signature
}

// Append appends what ReadLink takes.
func (l *Link) Append(data []byte) []byte {
	return appendSignatures(appendSignatures(l.Closing.Append(append(data, version)), l.Signatures), l.Accepted)
}

func appendSignatures(data []byte, signatures []proof.Signature) []byte {
	data = codec.AppendCount(data, len(signatures))
	for _, s := range signatures {
		data = append(append(codec.AppendCount(data, s.Member), byte(len(s.Bytes))), s.Bytes...)
	}
	return data
}

// ReadLink takes a link, and keeps no part of the reader's data. It checks only the form.
func ReadLink(r *codec.Reader) *Link {
	if v := r.Byte(); v != version {
		r.Fail(fmt.Errorf("it has format %d, and this program reads format %d", v, version))
	}
	return &Link{Closing: ReadClosing(r), Signatures: readSignatures(r), Accepted: readSignatures(r)}
}

func readSignatures(r *codec.Reader) (signatures []proof.Signature) {
	for range r.Count(vote.MaxMembers) {
		s := proof.Signature{Member: int(r.Uint16()), Bytes: bytes.Clone(r.Bytes(int(r.Byte())))}
		if signatures = append(signatures, s); len(s.Bytes) > sign.MaxSignature {
			r.Fail(codec.ErrRange)
		}
	}
	return signatures
}

// DecodeLink reads data that holds one link and nothing else.
func DecodeLink(data []byte) (*Link, error) { return decode("epoch link", data, ReadLink) }

// Verify says why the link does not lead on from the epoch with this list and these rules.
func (l *Link) Verify(old *List, rules *vote.Rules) error {
	if err := l.verify(old, rules); err != nil {
		return fmt.Errorf("invalid epoch link from epoch %d: %w", old.Epoch, err)
	}
	return nil
}

func (l *Link) verify(old *List, rules *vote.Rules) error {
	if err := l.Next.Follows(old); err != nil {
		return err
	}
	if (len(l.Next.Group) > 0) != (rules.Group != nil) {
		return errors.New("only one of the two epochs has group keys")
	}
	return l.checkQuorum(l.Signatures, rules)
}

// VerifyAccepted says why a quorum of the next epoch, which has these rules, has not
// signed the link too.
func (l *Link) VerifyAccepted(next *vote.Rules) error {
	if err := l.checkQuorum(l.Accepted, next); err != nil {
		return fmt.Errorf("invalid epoch link, as epoch %d has accepted it: %w", l.Next.Epoch, err)
	}
	return nil
}

func (l *Link) checkQuorum(signatures []proof.Signature, rules *vote.Rules) error {
	if len(signatures) < rules.Quorum() {
		return fmt.Errorf("it has %d signers, and needs %d", len(signatures), rules.Quorum())
	}
	message := l.Message()
	checks := make([]sign.Check, len(signatures))
	for i, s := range signatures {
		if i > 0 && s.Member <= signatures[i-1].Member {
			return fmt.Errorf("signer %d is repeated or out of order", s.Member)
		}
		checks[i] = sign.Check{Member: s.Member, Message: message, Signature: s.Bytes}
	}
	if !rules.Verifier.Verify(checks...) {
		return errors.New("a signature is bad, or its signer is not a member")
	}
	return nil
}

// EncodeLinks joins links, oldest first. It returns nil if there are none.
func EncodeLinks(links []*Link) []byte {
	var data []byte
	for _, l := range links {
		data = l.Append(data)
	}
	return data
}

// DecodeLinks reads what EncodeLinks wrote, and checks only its form.
func DecodeLinks(data []byte) ([]*Link, error) {
	return decode("chain of epoch links", data, func(r *codec.Reader) (links []*Link) {
		for len(r.Rest()) > 0 {
			if links = append(links, ReadLink(r)); len(links) > MaxLinks {
				r.Fail(codec.ErrRange)
			}
		}
		return links
	})
}
