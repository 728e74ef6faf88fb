package dkg

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/format/codec"
)

const (
	wireVersion = 1
	nonceSize   = 16
)

const (
	kindHello byte = iota + 1
	kindDeal
	kindConfirm
	kindDone
	kindComplaint
)

type (
	digest [sha256.Size]byte
	nonce  [nonceSize]byte
)

// A message never changes once it is sent.
type message interface {
	// append appends the kind and the fields.
	append(data []byte) []byte
}

// stamp is a signature on a digest. It is absent if the signature is empty.
type stamp struct {
	digest    digest
	signature []byte
}

// hello opens every link, and announces a new nonce.
type hello struct {
	nonce   nonce
	outcome stamp // the last one that the sender signed, in any run
}

// deal is what a dealer sends to one member. Its signatures let the recipient
// prove to the others that it is bad.
type deal struct {
	nonces      []nonce
	recipient   int
	commitments []byte
	stamp       stamp // on the commitments, the same for every recipient
	secret      []byte
	signature   []byte // on the recipient and the secret
}

// confirm signs the outcome, and shows what it was computed from.
type confirm struct {
	session digest
	dealers []stamp
	outcome stamp
}

// done says that the sender has finished, and holds every member's signature.
type done struct {
	outcome    digest
	signatures [][]byte
}

// complaint says why the sender gives up. It holds at most one proof.
type complaint struct {
	accuser, accused int
	signature        []byte // the accuser's, so that none can be made up in its name
	badDeal          *deal
	doubleDeal       *doubleDeal
}

// doubleDeal shows that a dealer stamped two sets of commitments in one session.
type doubleDeal struct {
	session digest
	stamps  [2]stamp
}

func encode(m message) []byte { return m.append([]byte{wireVersion}) }

func (m *hello) append(data []byte) []byte {
	return m.outcome.append(append(append(data, kindHello), m.nonce[:]...))
}

func (m *deal) append(data []byte) []byte { return m.appendFields(append(data, kindDeal)) }

func (m *deal) appendFields(data []byte) []byte {
	data = appendMember(appendNonces(data, m.nonces), m.recipient)
	data = m.stamp.append(append(data, m.commitments...))
	return appendSignature(append(data, m.secret...), m.signature)
}

func (m *confirm) append(data []byte) []byte {
	data = append(append(data, kindConfirm), m.session[:]...)
	for _, s := range m.dealers {
		data = s.append(data)
	}
	return m.outcome.append(data)
}

func (m *done) append(data []byte) []byte {
	return appendSignatures(append(append(data, kindDone), m.outcome[:]...), m.signatures)
}

func (m *complaint) append(data []byte) []byte {
	data = appendMember(appendMember(append(data, kindComplaint), m.accuser), m.accused)
	data = appendSignature(data, m.signature)
	if data = codec.AppendBool(data, m.badDeal != nil); m.badDeal != nil {
		return m.badDeal.appendFields(data)
	}
	if data = codec.AppendBool(data, m.doubleDeal != nil); m.doubleDeal != nil {
		data = append(data, m.doubleDeal.session[:]...)
		return m.doubleDeal.stamps[1].append(m.doubleDeal.stamps[0].append(data))
	}
	return data
}

func (s stamp) append(data []byte) []byte {
	return appendSignature(append(data, s.digest[:]...), s.signature)
}

func appendMember(data []byte, member int) []byte {
	return binary.BigEndian.AppendUint16(data, uint16(member))
}

func appendNonces(data []byte, nonces []nonce) []byte {
	for _, n := range nonces {
		data = append(data, n[:]...)
	}
	return data
}

func appendSignature(data, signature []byte) []byte {
	return append(codec.AppendCount(data, len(signature)), signature...)
}

func appendSignatures(data []byte, signatures [][]byte) []byte {
	for _, signature := range signatures {
		data = appendSignature(data, signature)
	}
	return data
}

// reader takes the fields of a cluster's messages and files, whose sizes all
// follow from the number of members.
type reader struct {
	*codec.Reader
	members int
}

// decode checks the form of a message, and no signature. The result aliases data.
func decode(data []byte, members int) (message, error) {
	r := reader{codec.NewReader(data), members}
	if version := r.Byte(); r.Err() == nil && version != wireVersion {
		return nil, fmt.Errorf("it has format version %d, and this program reads version %d", version, wireVersion)
	}
	var m message
	switch r.Byte() {
	case kindHello:
		m = &hello{nonce: r.nonce(), outcome: r.stamp()}
	case kindDeal:
		m = r.deal()
	case kindConfirm:
		m = &confirm{session: r.digest(), dealers: perMember(r, r.stamp), outcome: r.stamp()}
	case kindDone:
		m = &done{outcome: r.digest(), signatures: perMember(r, r.signature)}
	case kindComplaint:
		m = r.complaint()
	default:
		r.Fail(errors.New("its kind is unknown"))
	}
	if err := r.End(); err != nil {
		return nil, err
	}
	return m, nil
}

func (r reader) deal() *deal {
	return &deal{
		nonces:      perMember(r, r.nonce),
		recipient:   r.member(),
		commitments: r.Bytes(threshold.CommitmentsSize(r.members)),
		stamp:       r.stamp(),
		secret:      r.Bytes(threshold.SecretSize),
		signature:   r.signature(),
	}
}

func (r reader) complaint() *complaint {
	m := &complaint{accuser: r.member(), accused: r.member(), signature: r.signature()}
	if r.Bool() {
		m.badDeal = r.deal()
	} else if r.Bool() {
		m.doubleDeal = &doubleDeal{session: r.digest(), stamps: [2]stamp{r.stamp(), r.stamp()}}
	}
	return m
}

func (r reader) member() int {
	member := int(r.Uint16())
	if member >= r.members {
		r.Fail(codec.ErrRange)
	}
	return member
}

func (r reader) digest() (d digest) { copy(d[:], r.Bytes(len(d))); return d }
func (r reader) nonce() (n nonce)   { copy(n[:], r.Bytes(len(n))); return n }
func (r reader) signature() []byte  { return r.Bytes(r.Count(sign.MaxSignature)) }
func (r reader) stamp() stamp       { return stamp{digest: r.digest(), signature: r.signature()} }

func perMember[T any](r reader, read func() T) []T {
	items := make([]T, r.members)
	for i := range items {
		items[i] = read()
	}
	return items
}
