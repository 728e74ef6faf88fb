package handover

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// A report is a tree of parts, each named by its hash. So any member that holds a part
// may serve it, and a part that has been checked once is never read again.

// Hash is a SHA-256.
type Hash = [sha256.Size]byte

// Kind is a kind of part.
type Kind byte

// The kinds of part.
const (
	RootPart   Kind = iota + 1 // a Root
	VolumePart                 // the hashes of some pages
	PagePart                   // a stretch of the reporter's list of decisions
	OpenPart                   // an Open
)

// Limits on a part.
const (
	MaxPart = archive.MaxBlob
	// MaxNames is the most that a page, an open part or a request for certificates names.
	MaxNames  = 1024
	maxHashes = MaxPart / sha256.Size
)

// Address names a part. It has the term so that a part which has been checked by one
// epoch's rules never passes as another epoch's.
type Address struct {
	Term int
	Kind Kind
	Hash Hash
}

// AddressOf returns the address of a part with this content.
func AddressOf(term int, kind Kind, data []byte) Address {
	return Address{term, kind, sha256.Sum256(data)}
}

func (a Address) append(data []byte) []byte {
	return append(append(binary.BigEndian.AppendUint16(data, uint16(a.Term)), byte(a.Kind)), a.Hash[:]...)
}

func readAddress(r *codec.Reader) Address {
	return Address{int(r.Uint16()), Kind(r.Byte()), readHash(r)}
}

// Answer is a question and a value.
type Answer struct {
	Key   vote.Key
	Value bool
}

// Root is the first part of a report. The reporter's list has the decisions whose
// certificates are from the epoch that closed. It consists of the pages of Volumes, then
// Pages, then Tail.
type Root struct {
	Volumes, Pages []Hash
	Tail           []Answer
	Open           []Hash
}

// Encode returns the part.
func (r Root) Encode() []byte {
	return appendHashes(appendAnswers(appendHashes(appendHashes(nil, r.Volumes), r.Pages), r.Tail), r.Open)
}

func readRoot(r *codec.Reader) Root {
	return Root{Volumes: readHashes(r), Pages: readHashes(r), Tail: readAnswers(r), Open: readHashes(r)}
}

// EncodePage returns a page of a list.
func EncodePage(decisions []Answer) []byte { return appendAnswers(nil, decisions) }

// Open is a part of what a reporter says about the names that its list lacks.
type Open struct {
	// Proposals include the inherited values.
	Proposals []Answer
	// Earlier are the inherited names that the reporter has decided by a certificate
	// from an earlier epoch.
	Earlier []Answer
	// Votes are its latest ones, from round 1 on. Proofs has the votes that make each
	// valid. The reporter's own signature would add nothing, as a liar may sign any vote.
	Votes  []vote.Ballot
	Proofs []*vote.Batch
}

// Encode returns the part.
func (o Open) Encode() []byte {
	data := codec.AppendCount(appendAnswers(appendAnswers(nil, o.Proposals), o.Earlier), len(o.Votes))
	for _, v := range o.Votes {
		data = binary.BigEndian.AppendUint32(Answer{v.Key, v.Value}.append(data), v.Round)
	}
	return vote.AppendBatches(data, o.Proofs)
}

func readOpen(r *codec.Reader) Open {
	o := Open{Proposals: readAnswers(r), Earlier: readAnswers(r)}
	for range r.Count(MaxNames) {
		a, round := readAnswer(r), r.Uint32()
		if o.Votes = append(o.Votes, vote.Ballot{Key: a.Key, Round: round, Value: a.Value}); round == 0 {
			r.Fail(codec.ErrRange)
		}
	}
	o.Proofs = vote.ReadBatches(r, vote.MaxMembers)
	return o
}

// proved reports whether each of the votes is valid in the epoch that has these rules.
func (o Open) proved(rules *vote.Rules) bool {
	signers := map[vote.Ballot]map[int]bool{}
	for _, b := range o.Proofs {
		if (b.Signer == vote.GroupSigner) != (rules.Group != nil) {
			return false // shares are unchecked, and so prove nothing
		}
		for i := range b.Len() {
			v := b.Vote(i).Ballot
			if signers[v] == nil {
				signers[v] = map[int]bool{}
			}
			signers[v][b.Signer] = true
		}
	}
	core := consensus.Config{Members: rules.Members}
	for _, v := range o.Votes {
		v.Round = core.Proof(v.Round, v.Value)
		if !signers[v][vote.GroupSigner] && len(signers[v]) < core.Enough(v.Round) {
			return false
		}
	}
	return rules.Verify(o.Proofs...)
}

// content is what a part asks of its reader.
type content struct {
	children  []Address
	decisions []Answer
	open      Open
}

// decodePart checks only the form.
func decodePart(a Address, data []byte) (c content, err error) {
	r := codec.NewReader(data)
	refer := func(kind Kind, hashes []Hash) {
		for _, h := range hashes {
			c.children = append(c.children, Address{a.Term, kind, h})
		}
	}
	switch a.Kind {
	case RootPart:
		root := readRoot(r)
		c.decisions = root.Tail
		refer(OpenPart, root.Open)
		refer(VolumePart, root.Volumes)
		refer(PagePart, root.Pages)
	case VolumePart:
		refer(PagePart, readHashes(r))
	case PagePart:
		c.decisions = readAnswers(r)
	case OpenPart:
		c.open = readOpen(r)
	default:
		r.Fail(codec.ErrRange)
	}
	if len(data) > MaxPart {
		r.Fail(codec.ErrRange)
	}
	if err := r.End(); err != nil {
		return content{}, fmt.Errorf("a part of a report is malformed: %w", err)
	}
	return c, nil
}

func (a Answer) append(data []byte) []byte {
	return codec.AppendBool(vote.AppendKey(data, a.Key), a.Value)
}

func readAnswer(r *codec.Reader) Answer {
	a := Answer{vote.ReadKey(r), r.Bool()}
	if r.Err() == nil && a.Key.Namespace() != vote.UserNamespace {
		r.Fail(codec.ErrRange)
	}
	return a
}

func appendAnswers(data []byte, answers []Answer) []byte {
	data = codec.AppendCount(data, len(answers))
	for _, a := range answers {
		data = a.append(data)
	}
	return data
}

func readAnswers(r *codec.Reader) []Answer {
	answers := make([]Answer, r.Count(MaxNames))
	for i := range answers {
		answers[i] = readAnswer(r)
	}
	return answers
}

func appendHashes(data []byte, hashes []Hash) []byte {
	data = codec.AppendCount(data, len(hashes))
	for _, h := range hashes {
		data = append(data, h[:]...)
	}
	return data
}

func readHash(r *codec.Reader) (h Hash) {
	copy(h[:], r.Bytes(len(h)))
	return h
}

func readHashes(r *codec.Reader) (hashes []Hash) {
	for count := r.Count(maxHashes); count > 0 && r.Err() == nil; count-- {
		hashes = append(hashes, readHash(r))
	}
	return hashes
}
