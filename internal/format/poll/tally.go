package poll

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/types"
)

// State says whether a poll is open, or else how it closed.
type State byte

// The states of a poll.
const (
	Open State = iota
	Approved
	Rejected
	Expired
)

// Public returns the state as users know it.
func (s State) Public() api.PollState {
	return [...]api.PollState{types.PollOpen, types.PollApproved, types.PollRejected, types.PollExpired}[s]
}

// Ballot is one voter's answer.
type Ballot struct {
	Voter     int
	Yes       bool
	Signature []byte
}

// BallotMessage returns what a voter signs. The cluster's identity is that of the epoch
// in which the poll opened, also if the members have changed since.
func BallotMessage(cluster, terms Digest, yes bool) []byte {
	return codec.AppendBool(slices.Concat([]byte(ballotDomain), cluster[:], terms[:]), yes)
}

// Tally is all that the members agree on about one poll.
type Tally struct {
	Terms
	// Cluster is the identity of the epoch in which the poll opened. That epoch's members
	// are the Voters, and Opener and the ballots name them by their positions there.
	Cluster Digest
	Voters  int
	Opener  int

	State State
	// Opened and Closed are the log's time, in milliseconds since 1970.
	Opened, Closed int64
	Ballots        []Ballot // those that count, by rising voter
}

// End returns the log's time at which the poll expires, if it has an end.
func (t *Tally) End() (at int64, has bool) { return t.Opened + t.Span.Milliseconds(), t.Span > 0 }

// Find returns where a voter's ballot stands among the Ballots, or else where it would.
func (t *Tally) Find(voter int) (place int, cast bool) {
	return slices.BinarySearchFunc(t.Ballots, voter, func(b Ballot, voter int) int { return b.Voter - voter })
}

// Yeses counts the ballots that say yes.
func (t *Tally) Yeses() (count int) {
	for _, b := range t.Ballots {
		if b.Yes {
			count++
		}
	}
	return count
}

// Append appends what ReadTally takes.
func (t *Tally) Append(data []byte) []byte { return t.AppendCount(t.Terms.Append(data)) }

// AppendCount appends all but the terms, which is what [Terms.ReadCount] takes.
func (t *Tally) AppendCount(data []byte) []byte {
	data = append(data, t.Cluster[:]...)
	data = append(codec.AppendCount(codec.AppendCount(data, t.Voters), t.Opener), byte(t.State))
	data = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(data, uint64(t.Opened)), uint64(t.Closed))
	data = codec.AppendCount(data, len(t.Ballots))
	for _, b := range t.Ballots {
		data = AppendSignature(codec.AppendBool(codec.AppendCount(data, b.Voter), b.Yes), b.Signature)
	}
	return data
}

// ReadTally takes a tally whose opener and ballots are those of its voters, once each.
func ReadTally(r *codec.Reader) Tally { return readCount(r, ReadTerms(r)) }

// ReadCount is ReadTally for a poll whose terms are known.
func (t Terms) ReadCount(r *codec.Reader) Tally { return readCount(r, t) }

func readCount(r *codec.Reader, terms Terms) Tally {
	t := Tally{Terms: terms}
	copy(t.Cluster[:], r.Bytes(len(t.Cluster)))
	t.Voters, t.Opener, t.State = int(r.Uint16()), int(r.Uint16()), State(r.Byte())
	t.Opened, t.Closed = int64(r.Uint64()), int64(r.Uint64())
	if t.Voters > vote.MaxMembers || t.Need > t.Voters || t.Opener >= t.Voters || t.State > Expired {
		r.Fail(codec.ErrRange)
		return Tally{}
	}
	for i := range r.Count(t.Voters) {
		b := Ballot{Voter: int(r.Uint16()), Yes: r.Bool(), Signature: ReadSignature(r)}
		if b.Voter >= t.Voters || i > 0 && b.Voter <= t.Ballots[i-1].Voter {
			r.Fail(codec.ErrRange)
			return Tally{}
		}
		t.Ballots = append(t.Ballots, b)
	}
	return t
}

// AppendSignature appends what ReadSignature takes.
func AppendSignature(data, signature []byte) []byte {
	return append(append(data, byte(len(signature))), signature...)
}

// ReadSignature takes a signature after its length. It returns a copy, since a poll
// outlives the batch that brought the signature.
func ReadSignature(r *codec.Reader) []byte {
	signature := r.Bytes(int(r.Byte()))
	if len(signature) > sign.MaxSignature {
		r.Fail(codec.ErrRange)
	}
	return slices.Clone(signature)
}

// Outcome stands for the whole tally of a closed poll.
func (t *Tally) Outcome() Digest { return sha256.Sum256(t.Append(nil)) }

// OutcomeMessage returns what a member signs to vouch for an outcome. The cluster's
// identity is that of the epoch in which the member signs.
func OutcomeMessage(cluster, outcome Digest) []byte {
	return slices.Concat([]byte(outcomeDomain), cluster[:], outcome[:])
}

// Describe returns the tally as users see it, given the number of its epoch and the names
// of its voters.
func (t *Tally) Describe(epoch uint64, names []string) api.Poll {
	p := api.Poll{
		Name: t.Name, ID: IDOf(t.Digest()).String(), State: t.State.Public(), About: t.About, Need: t.Need,
		Voters: slices.Clone(names), Epoch: epoch, Yes: []string{}, No: []string{},
		OpenedBy: names[t.Opener], Opened: time.UnixMilli(t.Opened).UTC(),
	}
	if end, has := t.End(); has {
		p.Ends = time.UnixMilli(end).UTC()
	}
	if t.State != Open {
		p.Closed = time.UnixMilli(t.Closed).UTC()
	}
	for _, b := range t.Ballots {
		if b.Yes {
			p.Yes = append(p.Yes, names[b.Voter])
		} else {
			p.No = append(p.No, names[b.Voter])
		}
	}
	return p
}
