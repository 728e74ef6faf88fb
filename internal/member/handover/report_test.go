package handover

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

// twoEpochs returns the second epoch of four members that all stay, as one of them sees it.
func twoEpochs(t testing.TB, self int, group string) *epochs.Epoch {
	first := &epoch.List{Cluster: "test", Scheme: "stand-in", Group: []byte(group)}
	for m := range 4 {
		first.Members = append(first.Members, epoch.Member{Key: keyring.Key(m), Name: fmt.Sprint(m), Address: "here"})
	}
	d := epochs.Directory{Own: keyring.Key(self), RulesOf: keyring.RulesOf, NumberOf: keyring.Machine}
	old, err := d.First(first)
	if err != nil {
		t.Fatal(err)
	}
	next := first.Next(first.Members).WithGroup(first.Group)
	rules, _ := keyring.RulesOf(next)
	return d.Follow(old, &epoch.Link{Closing: epoch.Closing{Next: next, Height: 9}}, rules)
}

func signed(e *epochs.Epoch, v vote.Ballot, signers ...int) (batches []*vote.Batch) {
	for _, m := range signers {
		batches = append(batches, e.Rules.Sign(keyring.SecretsIn(nil, m).Signer, vote.Header{Signer: m}, vote.Vote{Ballot: v}))
	}
	return batches
}

func TestAReportedVoteNeedsItsProof(t *testing.T) {
	later := twoEpochs(t, 0, "")
	e, threshold := later.Before, twoEpochs(t, 0, "group").Before
	in := func(round uint32, value bool) vote.Ballot { return vote.Ballot{Key: name, Round: round, Value: value} }
	for what, c := range map[string]struct {
		epoch  *epochs.Epoch
		vote   vote.Ballot
		proofs []*vote.Batch
		valid  bool
	}{
		"t+1 proposals":        {e, in(1, no), signed(e, in(0, no), 0, 3), true},
		"a quorum":             {e, in(2, no), signed(e, in(1, no), 0, 1, 3), true},
		"one proposal":         {e, in(1, no), signed(e, in(0, no), 3), false},
		"a repeated signer":    {e, in(2, no), signed(e, in(1, no), 0, 1, 1), false},
		"the other value":      {e, in(2, no), signed(e, in(1, yes), 0, 1, 3), false},
		"an earlier round":     {e, in(4, no), signed(e, in(1, no), 0, 1, 3), false},
		"another epoch's":      {later, in(2, no), signed(e, in(1, no), 0, 1, 3), false},
		"shares, not combined": {threshold, in(1, no), signed(threshold, in(0, no), 0, 1, 2, 3), false},
	} {
		if got := (Open{Votes: []vote.Ballot{c.vote}, Proofs: c.proofs}).proved(c.epoch.Rules); got != c.valid {
			t.Errorf("with %s, the vote is valid: %t", what, got)
		}
	}
}

func TestTheLargestOpenPartFits(t *testing.T) {
	e := twoEpochs(t, 0, "")
	v := vote.Vote{Ballot: vote.Ballot{Key: vote.UserKey(strings.Repeat("n", vote.MaxName)), Round: 1}, Share: strings.Repeat("s", vote.MaxShare)}
	one := e.Rules.Sign(keyring.SecretsIn(nil, 0).Signer, vote.Header{}, slices.Repeat([]vote.Vote{v}, vote.MaxBatch)...).Excerpt(0)
	part := Open{Votes: slices.Repeat([]vote.Ballot{v.Ballot}, MaxNames), Proofs: slices.Repeat([]*vote.Batch{one}, maxProofVotes)}
	const longestSignature = 72
	if size := len(part.Encode()) + maxProofVotes*longestSignature; size > MaxPart || vote.Quorum(vote.MaxMembers) > maxProofVotes {
		t.Errorf("an open part can have %d bytes, and %d votes of proofs", size, maxProofVotes)
	}
}

// FuzzParse covers the messages, the parts that they carry, and the log's record.
func FuzzParse(f *testing.F) {
	e, answers := twoEpochs(f, 0, ""), []Answer{{name, yes}}
	proofs := signed(e, vote.Ballot{Key: name, Value: yes}, 0, 1, 2, 3)
	for _, m := range []Message{
		{Frame: AskRoot, ID: 1},
		{Frame: GiveRoot, Data: Root{Volumes: []Hash{{1}}, Pages: []Hash{{2}}, Tail: answers, Open: []Hash{{3}}}.Encode()},
		{Frame: AskPart, Address: Address{1, PagePart, Hash{4}}},
		{Frame: GivePart, Data: EncodePage(answers)},
		{Frame: GivePart, Data: Open{answers, answers, []vote.Ballot{{Key: name, Round: 1, Value: yes}}, proofs}.Encode()},
		{Frame: GivePart, Data: Report{1, Hash{5}}.Record()},
		{Frame: AskCertificates, Answers: answers},
		{Frame: GiveCertificates, Bundles: []questions.Bundle{{Term: 1, Batches: proofs}}},
	} {
		f.Add(m.Encode())
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		m, err := Parse(frame)
		if err != nil {
			return
		}
		if !bytes.Equal(m.Encode(), frame) {
			t.Fatal("a frame has two encodings")
		}
		for _, b := range m.Bundles {
			for _, found := range b.Certificates(e.Rules) {
				if e.Rules.Verify(b.Batches...) && (found.Key != name || !found.Value) {
					t.Fatalf("%+v is forged", found)
				}
			}
		}
		if r, err := decodeRecord(m.Data); err == nil && !bytes.Equal(r.Record(), m.Data) {
			t.Fatal("a record has two encodings")
		}
		for kind := range OpenPart + 2 {
			if c, err := decodePart(Address{Kind: kind}, m.Data); err == nil && c.open.proved(e.Rules) {
				for _, v := range c.open.Votes {
					if v.Key != name || !v.Value || v.Round > 2 {
						t.Fatalf("%+v has a forged proof", v)
					}
				}
			}
		}
	})
}
