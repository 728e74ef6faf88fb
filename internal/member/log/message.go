package log

import (
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

type hash = tlog.Hash

// wireVersion is the first byte of every frame. Its Kind is the second.
const wireVersion = 1

// Kind tells the messages apart.
type Kind byte

// The kinds of message.
const (
	KindOldBatch Kind = iota + 1
	KindEcho
	KindEchoQuorum
	KindFetch
	KindHandover
	KindStatus
	KindSummary
	KindRootRequest
	KindRoot

	KindBatch
	KindPass
	KindOffer
	KindRefusal
	KindNotice
	KindReceipt
	KindFollow
	KindOutlines
	KindStatements
	KindFactRequest
	KindAttestation
	KindReachRequest
	KindReach
)

// IsNew reports whether a member that has not upgraded is unable to parse the kind.
func (k Kind) IsNew() bool { return k > KindRoot }

// KindOf returns the kind of a frame that a machine has sent.
func KindOf(frame []byte) Kind { return Kind(frame[1]) }

func newFrame(kind Kind, size int) []byte {
	return append(make([]byte, 0, 2+size), wireVersion, byte(kind))
}

// Message is a well-formed frame.
type Message interface {
	// useful reports whether the machine has a use for the message.
	useful(m *Machine, from int) bool
	// check computes the message's hashes and checks its signatures.
	check(rules *vote.Rules, from int) error
	// deliver takes in a message that is useful and checked.
	deliver(m *Machine, from int)
}

// Checked is a message that has passed Check.
type Checked struct {
	from    int
	message Message
}

// Parse reads a frame, which it goes on using. It does not hash or verify.
func Parse(rules *vote.Rules, frame []byte) (Message, error) {
	r := newReader(rules.Members, frame)
	if v := r.Byte(); r.Err() == nil && v != wireVersion {
		return nil, fmt.Errorf("a log message has format %d, and this program reads format %d", v, wireVersion)
	}
	var message Message
	switch Kind(r.Byte()) {
	case KindOldBatch, KindBatch:
		message = r.batch(frame)
	case KindEcho:
		message = r.echo()
	case KindEchoQuorum:
		message = r.echoQuorum()
	case KindFetch:
		message = r.fetch()
	case KindHandover:
		message = handover{r.oldParcel()}
	case KindStatus:
		message = status{settled: r.Uint64()}
	case KindSummary:
		message = r.summary()
	case KindRootRequest:
		message = rootRequest{size: r.Uint64()}
	case KindRoot:
		message = &signedRoot{size: r.Uint64(), root: r.hash(), signature: r.signature()}
	case KindPass:
		message = pass{height: r.Uint64()}
	case KindOffer:
		message = offer{Slot: r.slot(), digest: r.hash()}
	case KindRefusal:
		message = r.refusal()
	case KindNotice:
		message = notice{Slot: r.slot(), bytes: r.batchSize()}
	case KindReceipt:
		message = receipt{slots: r.slots(maxReceipt)}
	case KindFollow:
		message = follow{head: r.head(), rewind: r.Bool(), standing: r.Bool()}
	case KindOutlines:
		message = r.outlines()
	case KindStatements:
		message = r.statements()
	case KindFactRequest:
		message = r.factRequest()
	case KindAttestation:
		message = r.attestation()
	case KindReachRequest:
		message = reachRequest{poll: r.Uint64()}
	case KindReach:
		message = reachAnswer{poll: r.Uint64(), height: r.Uint64()}
	default:
		r.Fail(codec.ErrRange)
	}
	if err := r.End(); err != nil {
		return nil, fmt.Errorf("a log message is malformed: %w", err)
	}
	return message, nil
}

// Check hashes a message that came over a member's own link, and checks its
// signatures. An error shows that the member is faulty.
func Check(rules *vote.Rules, from int, message Message) (Checked, error) {
	if err := message.check(rules, from); err != nil {
		return Checked{}, fmt.Errorf("a log message is refused: %w", err)
	}
	return Checked{from, message}, nil
}

var errBadSignature = errors.New("a signature is bad")

func verify(rules *vote.Rules, checks ...sign.Check) error {
	if len(checks) > 0 && !rules.Verifier.Verify(checks...) {
		return errBadSignature
	}
	return nil
}

// signedBytes starts a message to sign. The domain keeps a signature that was
// made for one purpose from serving another.
func signedBytes(rules *vote.Rules, domain string, size int) []byte {
	message := make([]byte, 0, len(domain)+len(rules.Cluster)+size)
	return append(append(message, domain...), rules.Cluster[:]...)
}

// unsigned is part of the messages that need no check beyond their link's.
type unsigned struct{}

func (unsigned) check(*vote.Rules, int) error { return nil }

// alwaysUseful is part of the messages that cost too little to be worth sifting.
type alwaysUseful struct{ unsigned }

func (alwaysUseful) useful(*Machine, int) bool { return true }

// reader reads the fields that the log's messages and records share.
type reader struct {
	*codec.Reader
	size int // of the cluster
}

func newReader(members int, data []byte) reader { return reader{codec.NewReader(data), members} }

func (r reader) member() int {
	member := int(r.Uint16())
	if member >= r.size {
		r.Fail(codec.ErrRange)
		return 0
	}
	return member
}

func appendMembers(data []byte, members []int) []byte {
	data = codec.AppendCount(data, len(members))
	for _, member := range members {
		data = codec.AppendCount(data, member)
	}
	return data
}

// members reads a rising list.
func (r reader) members(limit int) []int {
	members := make([]int, r.Count(limit))
	for i := range members {
		if members[i] = r.member(); i > 0 && members[i] <= members[i-1] {
			r.Fail(codec.ErrRange)
		}
	}
	return members
}

func (r reader) hash() (h hash) {
	copy(h[:], r.Bytes(len(h)))
	return h
}

func (r reader) signature() []byte {
	signature := r.Bytes(int(r.Byte()))
	if len(signature) > sign.MaxSignature {
		r.Fail(codec.ErrRange)
	}
	return signature
}

func appendSignature(data, signature []byte) []byte {
	return append(append(data, byte(len(signature))), signature...)
}

// since returns what has been read since the rest was start.
func (r reader) since(start []byte) []byte {
	n := len(start) - len(r.Rest())
	return start[:n:n]
}

// pick names the batch that a sender has at some height.
type pick struct {
	sender int
	digest hash
}

const pickSize = 2 + tlog.HashSize

func appendPicks(data []byte, picks []pick) []byte {
	data = codec.AppendCount(data, len(picks))
	for _, p := range picks {
		data = append(codec.AppendCount(data, p.sender), p.digest[:]...)
	}
	return data
}

// picks reads a list that rises by sender, and so names each at most once.
func (r reader) picks(limit int) []pick {
	picks := make([]pick, r.Count(min(limit, r.size)))
	for i := range picks {
		picks[i] = pick{r.member(), r.hash()}
		if i > 0 && picks[i].sender <= picks[i-1].sender {
			r.Fail(codec.ErrRange)
		}
	}
	return picks
}
