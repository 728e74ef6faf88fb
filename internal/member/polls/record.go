package polls

import (
	"errors"
	"fmt"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// The first byte of a record says what it is.
const (
	openingRecord byte = iota + 1
	ballotRecord
)

// maxRecord is above the longest record, which opens a poll.
const maxRecord = 32 + vote.MaxName + api.MaxPollAbout

// Opening returns the record that opens a poll. It needs no signature, since nobody can
// forge a record's author.
func Opening(terms poll.Terms) []byte { return terms.Append([]byte{openingRecord}) }

// Ballot is a ballot on its way into the log. Its voter is the record's author.
type Ballot struct {
	Name string
	// Terms is the digest of the poll's terms, and Cluster that of its [poll.Tally].
	Terms, Cluster poll.Digest
	Yes            bool
	signature      []byte
}

func (b Ballot) message() []byte { return poll.BallotMessage(b.Cluster, b.Terms, b.Yes) }

// Sign returns the ballot's record.
func (b Ballot) Sign(signer sign.Signer) []byte {
	data := append(codec.AppendCount([]byte{ballotRecord}, len(b.Name)), b.Name...)
	data = codec.AppendBool(append(append(data, b.Terms[:]...), b.Cluster[:]...), b.Yes)
	return poll.AppendSignature(data, signer.Sign(b.message()))
}

// parseRecord returns poll.Terms or a Ballot.
func parseRecord(body []byte) (record any, err error) {
	r := codec.NewReader(body)
	switch r.Byte() {
	case openingRecord:
		record = poll.ReadTerms(r)
	case ballotRecord:
		b := Ballot{Name: string(r.Bytes(r.Count(vote.MaxName)))}
		copy(b.Terms[:], r.Bytes(len(b.Terms)))
		copy(b.Cluster[:], r.Bytes(len(b.Cluster)))
		b.Yes, b.signature = r.Bool(), poll.ReadSignature(r)
		record = b
	default:
		r.Fail(codec.ErrRange)
	}
	if err := r.End(); err != nil {
		return nil, fmt.Errorf("a poll's record is malformed: %w", err)
	}
	return record, nil
}

// checkRecord is what a member verifies before it echoes a record. One bad signature
// among the ballots that count would spoil the poll's proof for good.
func checkRecord(rules *vote.Rules, author int, body []byte) error {
	record, err := parseRecord(body)
	if b, ok := record.(Ballot); ok && !rules.Verifier.Verify(sign.Check{Member: author, Message: b.message(), Signature: b.signature}) {
		return errors.New("the signature on a ballot is bad")
	}
	return err
}
