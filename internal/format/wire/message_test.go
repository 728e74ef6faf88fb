package wire_test

import (
	"bytes"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/transport"
)

type longestSigner struct{}

func (longestSigner) Sign([]byte) []byte { return make([]byte, sign.MaxSignature) }

func batch(signer, width int, v vote.Vote) *vote.Batch {
	return new(vote.Rules).Sign(longestSigner{}, vote.Header{Signer: signer}, slices.Repeat([]vote.Vote{v}, width)...)
}

var (
	key   = vote.UserKey("a")
	short = vote.Vote{Ballot: vote.Ballot{Key: key, Round: 1, Value: true}}
)

func samples() []*wire.Message {
	return []*wire.Message{
		{},
		{Greeting: &wire.Greeting{}},
		{
			Certificates: []*vote.Batch{batch(0, 1, short), vote.GroupProof(short.Ballot, []byte("group"))},
			Relayed:      []*vote.Batch{batch(1, 5, short).Excerpt(1, 4)},
			Own:          []*vote.Batch{batch(2, 2, short)},
			Greeting:     &wire.Greeting{Witness: batch(3, 1, short), Answer: true},
			Request:      &wire.Request{ID: 4, Asks: []wire.Ask{{Key: key, Round: 5, Proofs: true}, {Key: vote.NewKey(vote.LogNamespace, "b")}}},
			Reply:        &wire.Reply{ID: 6, Answered: wire.MaxAsks},
			Poll:         &wire.Cursor{Feed: 7, Position: 8},
			Listing:      &wire.Listing{From: wire.Cursor{Feed: 9, Position: 10}, Keys: []vote.Key{key}},
		},
	}
}

func TestRoundTrip(t *testing.T) {
	for _, want := range samples() {
		data := want.Encode()
		if want.Size() != len(data) {
			t.Errorf("the size is given as %d, and the encoding has %d bytes", want.Size(), len(data))
		}
		got, err := wire.Decode(data)
		clear(data) // the result must not depend on it
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
	}
}

func TestEveryBatchIsListedForChecking(t *testing.T) {
	var signers []int
	for _, b := range samples()[2].AppendSigned(nil) {
		signers = append(signers, b.Signer)
	}
	if !slices.Equal(signers, []int{0, vote.GroupSigner, 1, 2, 3}) {
		t.Errorf("got the batches of %v", signers)
	}
}

func TestCutOrExtendedMessageIsRefused(t *testing.T) {
	data := samples()[2].Encode()
	for cut := range data {
		if _, err := wire.Decode(data[:cut]); err == nil {
			t.Errorf("the first %d bytes pass", cut)
		}
	}
	if _, err := wire.Decode(append(data, 0)); err == nil {
		t.Error("a trailing byte passes")
	}
}

func TestLimits(t *testing.T) {
	one, full := batch(0, 1, short), batch(0, vote.MaxBatch, short)
	for limit, build := range map[string]func(over int) *wire.Message{
		"batches": func(over int) *wire.Message {
			return &wire.Message{Relayed: slices.Repeat([]*vote.Batch{one}, wire.MaxVotes+over)}
		},
		"votes": func(over int) *wire.Message {
			rest := batch(0, wire.MaxVotes%vote.MaxBatch+over, short)
			return &wire.Message{Certificates: slices.Repeat([]*vote.Batch{full}, wire.MaxVotes/vote.MaxBatch), Own: []*vote.Batch{rest}}
		},
		"asks": func(over int) *wire.Message {
			return &wire.Message{Request: &wire.Request{Asks: slices.Repeat([]wire.Ask{{Key: key}}, wire.MaxAsks+over)}}
		},
		"keys": func(over int) *wire.Message {
			return &wire.Message{Listing: &wire.Listing{Keys: slices.Repeat([]vote.Key{key}, wire.MaxListing+over)}}
		},
	} {
		for over := range 2 {
			if _, err := wire.Decode(build(over).Encode()); (err != nil) != (over > 0) {
				t.Errorf("%d over the limit on %s: %v", over, limit, err)
			}
		}
	}
}

// A faulty member chooses how large its votes are, and honest ones relay them.
func TestLargestMessagesFitAFrame(t *testing.T) {
	longest := vote.UserKey(strings.Repeat("n", vote.MaxName))
	v := vote.Vote{Ballot: vote.Ballot{Key: longest}, Share: strings.Repeat("s", vote.MaxShare)}
	deepest := []*vote.Batch{batch(0, vote.MaxBatch, v).Excerpt(0)}
	for i, m := range []*wire.Message{
		{Relayed: slices.Repeat(deepest, wire.MaxVotes), Reply: &wire.Reply{}},
		// Each ask brings a proposal, a round-1 vote and its coordinator's.
		{Own: slices.Repeat(deepest, 3*wire.MaxAsks), Request: &wire.Request{Asks: slices.Repeat([]wire.Ask{{Key: longest}}, wire.MaxAsks)}},
		{Listing: &wire.Listing{Keys: slices.Repeat([]vote.Key{longest}, wire.MaxListing)}},
	} {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			const epochPrefix = 3
			if size := len(m.Encode()); epochPrefix+size > transport.MaxFrame {
				t.Errorf("the message has %d bytes", size)
			}
		})
	}
}

func FuzzDecode(f *testing.F) {
	for _, m := range samples() {
		f.Add(m.Encode())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if m, err := wire.Decode(data); err == nil && !bytes.Equal(m.Encode(), data) {
			t.Fatalf("%x is encoded again as %x", data, m.Encode())
		}
	})
}
