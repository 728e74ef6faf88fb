package epochs

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/epoch"
)

// A record of kind log.EpochRecord starts with one of these.
const (
	approvalRecord   byte = iota + 1 // a list, which names the epoch that it follows
	withdrawalRecord                 // nothing more
	readyRecord                      // a Ready
	takenOverRecord                  // nothing more
)

const readyDomain = "verdict/1/epoch/ready\x00"

// Approval returns the record by which its author approves a list. With nil, it
// withdraws its approval.
func Approval(list *epoch.List) []byte {
	if list == nil {
		return []byte{withdrawalRecord}
	}
	return list.WithGroup(nil).Append([]byte{approvalRecord})
}

// TakenOver returns the record by which its author says that it has taken over the
// questions of the epoch before.
func TakenOver() []byte { return []byte{takenOverRecord} }

// Candidate is a list that has the approvals of n-t members. As each member approves
// one list at most, there is never more than one.
type Candidate struct {
	List *epoch.List
	// Since is the height at which it got them. It is higher each time that the list
	// gets them anew, so nothing that was signed for an earlier attempt counts.
	Since uint64
}

// Ready is the word of a candidate's member that it holds the history, and its share of
// the group keys if there are any.
type Ready struct {
	Digest    epoch.Hash // of the list, which covers the epoch that it follows
	Since     uint64
	Member    int // by its position in the list
	Group     []byte
	Signature []byte
}

// SignReady returns a member's Ready.
func SignReady(signer sign.Signer, c Candidate, member int, group []byte) *Ready {
	r := &Ready{Digest: c.List.Digest(), Since: c.Since, Member: member, Group: group}
	r.Signature = signer.Sign(r.check().Message)
	return r
}

func (r *Ready) check() sign.Check {
	group := sha256.Sum256(r.Group)
	message := binary.BigEndian.AppendUint64(append([]byte(readyDomain), r.Digest[:]...), r.Since)
	return sign.Check{Member: r.Member, Message: append(message, group[:]...), Signature: r.Signature}
}

// Record returns the record that holds r, which any member may put in the log.
func (r *Ready) Record() []byte { return r.append([]byte{readyRecord}) }

func (r *Ready) append(data []byte) []byte {
	data = codec.AppendCount(binary.BigEndian.AppendUint64(append(data, r.Digest[:]...), r.Since), r.Member)
	return append(appendSignature(data, r.Signature), r.Group...)
}

// readReady takes all that is left.
func readReady(fields *codec.Reader) *Ready {
	r := &Ready{Digest: readHash(fields), Since: fields.Uint64(), Member: int(fields.Uint16()), Signature: readSignature(fields)}
	if r.Group = fields.Bytes(len(fields.Rest())); len(r.Group) > epoch.MaxGroup {
		fields.Fail(codec.ErrRange)
	}
	return r
}

func readHash(fields *codec.Reader) (h epoch.Hash) {
	copy(h[:], fields.Bytes(len(h)))
	return h
}

func appendSignature(data, signature []byte) []byte {
	return append(append(data, byte(len(signature))), signature...)
}

func readSignature(fields *codec.Reader) []byte {
	signature := fields.Bytes(int(fields.Byte()))
	if len(signature) > sign.MaxSignature {
		fields.Fail(codec.ErrRange)
	}
	return signature
}

// record is a record that has been read. The kinds that hold nothing set only kind.
type record struct {
	kind  byte
	list  *epoch.List
	ready *Ready
}

func readRecord(body []byte) (r record, err error) {
	fields := codec.NewReader(body)
	switch r.kind = fields.Byte(); r.kind {
	case approvalRecord:
		if r.list = epoch.ReadList(fields); len(r.list.Group) > 0 {
			fields.Fail(codec.ErrRange)
		}
	case readyRecord:
		r.ready = readReady(fields)
	case withdrawalRecord, takenOverRecord:
	default:
		fields.Fail(codec.ErrRange)
	}
	if err := fields.End(); err != nil {
		return record{}, fmt.Errorf("a record about the members is malformed: %w", err)
	}
	return r, nil
}
