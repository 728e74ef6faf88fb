package vote_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

func numbered(count int) []vote.Vote {
	votes := make([]vote.Vote, count)
	for i := range votes {
		votes[i].Ballot = vote.Ballot{Key: vote.UserKey(fmt.Sprint("name ", i)), Round: uint32(i) * 0x01010101, Value: i%2 == 1}
		votes[i].Share = strings.Repeat("s", i%3)
	}
	return votes
}

func signed(ring *keyring.Ring, member int, votes ...vote.Vote) *vote.Batch {
	return ring.Rules.Sign(ring.Secrets[member].Signer, vote.Header{Signer: member, Run: 7, Sequence: 9}, votes...)
}

func pick[T any](items []T, indexes []int) (picked []T) {
	for _, i := range indexes {
		picked = append(picked, items[i])
	}
	return picked
}

func indexesOf(mask int) (indexes []int) {
	for i := 0; mask>>i > 0; i++ {
		if mask>>i&1 == 1 {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// requireShows checks that a vote batch, once sent, verifies and shows these votes.
func requireShows(t *testing.T, rules *vote.Rules, b *vote.Batch, want []vote.Vote) {
	t.Helper()
	received, err := vote.DecodeBatch(b.Append(nil))
	if err != nil || !rules.Verify(b, received) || received.Len() != len(want) || received.Header != b.Header {
		t.Fatalf("a batch that should show %v is not good: %v", want, err)
	}
	for i := range want {
		if got := received.Vote(i); got != want[i] {
			t.Fatalf("vote %d is %+v, not %+v", i, got, want[i])
		}
	}
}

// requireNested checks that cutting twice gives the same bytes as cutting once.
func requireNested(t *testing.T, whole, excerpt *vote.Batch, outer, inner []int) {
	t.Helper()
	if !bytes.Equal(excerpt.Excerpt(inner...).Append(nil), whole.Excerpt(pick(outer, inner)...).Append(nil)) {
		t.Fatalf("width %d: votes %v of the excerpt %v differ from a direct cut", whole.Len(), inner, outer)
	}
}

func TestEveryExcerptOfEveryExcerptOfSmallTrees(t *testing.T) {
	ring := keyring.StandIn(1, false)
	for width := 1; width <= 9; width++ {
		votes := numbered(width)
		whole := signed(ring, 0, votes...)
		for mask := 1; mask < 1<<width; mask++ {
			outer := indexesOf(mask)
			excerpt := whole.Excerpt(outer...)
			requireShows(t, ring.Rules, excerpt, pick(votes, outer))
			for inner := 1; inner < 1<<len(outer); inner++ {
				requireNested(t, whole, excerpt, outer, indexesOf(inner))
			}
		}
	}
}

func TestExcerptsOfEveryWidth(t *testing.T) {
	ring, random, all := keyring.StandIn(1, false), rand.New(rand.NewPCG(1, 2)), numbered(vote.MaxBatch)
	for width := 1; width <= vote.MaxBatch; width++ {
		// The last leaf is where trees differ in shape.
		outer := []int{random.IntN(width), random.IntN(width), random.IntN(width), width - 1}
		slices.Sort(outer)
		outer = slices.Compact(outer)
		excerpt := signed(ring, 0, all[:width]...).Excerpt(outer...)
		requireShows(t, ring.Rules, excerpt, pick(all, outer))
		for i, index := range outer {
			requireShows(t, ring.Rules, excerpt.Excerpt(i), all[index:index+1])
		}
	}
}

func TestExcerptNamesNoOtherInstance(t *testing.T) {
	data := signed(keyring.StandIn(1, false), 0, numbered(5)...).Excerpt(2).Append(nil)
	if bytes.Count(data, []byte("name ")) != 1 {
		t.Errorf("the excerpt is %q", data)
	}
}

func TestEveryChangeToABatchIsNoticed(t *testing.T) {
	for name, ring := range rings(t, 2) {
		whole := signed(ring, 1, numbered(5)...)
		for _, b := range []*vote.Batch{whole, whole.Excerpt(1, 4)} {
			data := b.Append(nil)
			for i := range data {
				changed := slices.Clone(data)
				changed[i] ^= 1 << (i % 8)
				if b, err := vote.DecodeBatch(changed); err == nil && ring.Rules.Verify(b) {
					t.Errorf("%s: a change to byte %d passes", name, i)
				}
				if _, err := vote.DecodeBatch(data[:i]); err == nil {
					t.Errorf("%s: the first %d bytes pass", name, i)
				}
			}
			if _, err := vote.DecodeBatch(append(data, 0)); err == nil {
				t.Errorf("%s: a trailing byte passes", name)
			}
		}
	}
}

func rings(t testing.TB, members int) map[string]*keyring.Ring {
	all := map[string]*keyring.Ring{}
	for _, algorithm := range []sign.Algorithm{sign.Ed25519, sign.ECDSAP256} {
		ring, err := keyring.Real(algorithm, members)
		if err != nil {
			t.Fatal(err)
		}
		all[string(algorithm)] = ring
	}
	return all
}

type recorder struct{ message []byte }

func (r *recorder) Sign(message []byte) []byte {
	r.message = message
	return []byte("signature")
}

// Certificates must verify for ever, so the bytes are spelt out here.
func TestFormatOfABatch(t *testing.T) {
	rules, signer := &vote.Rules{Cluster: [32]byte{0xcc}, Members: 4}, &recorder{}
	b := rules.Sign(signer, vote.Header{Signer: 3, Run: 7, Sequence: 9},
		vote.Vote{Ballot: vote.Ballot{Key: vote.UserKey("a"), Round: 1, Value: true}},
		vote.Vote{Ballot: vote.Ballot{Key: vote.NewKey(vote.LogNamespace, "b"), Round: 2}, Share: "s"},
		vote.Vote{Ballot: vote.Ballot{Key: vote.UserKey("c")}})

	raw := func(digits string) string {
		data, err := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		return string(data)
	}
	hash := func(data string) string {
		sum := sha256.Sum256([]byte(data))
		return string(sum[:])
	}
	header := raw("0003 0000000000000007 0000000000000009 0003")
	first, second, third := raw("0002 0061 00000001 01 00"), raw("0002 0162 00000002 00 0173"), raw("0002 0063 00000000 00 00")
	pair := hash("\x01" + hash("\x00"+first) + hash("\x00"+second))
	root := hash("\x01" + pair + hash("\x00"+third))

	for _, c := range []struct{ what, got, want string }{
		{"signed message", string(signer.message), "verdict/1/batch\x00" + string(rules.Cluster[:]) + header + root},
		{"whole batch", string(b.Append(nil)), header + raw("0003") + first + second + third + "\x09signature"},
		{"excerpt", string(b.Excerpt(2).Append(nil)), header + raw("0001 0002") + third + pair + "\x09signature"},
		{"ballot", string(rules.BallotMessage(b.Vote(0).Ballot)), "verdict/1/ballot\x00" + string(rules.Cluster[:]) + raw("0002 0061 00000001 01")},
	} {
		if c.got != c.want {
			t.Errorf("the %s is %x, not %x", c.what, c.got, c.want)
		}
	}
}

func TestMalformedBatchesAreRefused(t *testing.T) {
	const leaf = "\x00\x02\x00a\x00\x00\x00\x01\x01\x00"
	hashes := func(count int) string { return strings.Repeat("h", count*sha256.Size) }
	decode := func(body string) error {
		_, err := vote.DecodeBatch(append(make([]byte, 18), body...))
		return err
	}
	if err := decode("\x04\x00\x00\x01\x00\x00" + leaf + hashes(10) + "\x00"); err != nil {
		t.Fatal(err)
	}
	for what, body := range map[string]string{
		"no votes":            "\x00\x01\x00\x00\x00",
		"more than its width": "\x00\x01\x00\x02" + leaf + leaf + "\x00",
		"a deep path":         "\x04\x01\x00\x01\x00\x00" + leaf + hashes(11) + "\x00",
		"a position outside":  "\x00\x02\x00\x01\x00\x02" + leaf + "\x00",
		"a repeated position": "\x00\x04\x00\x02\x00\x00\x00\x00" + leaf + leaf + hashes(4) + "\x00",
		"an empty name":       "\x00\x01\x00\x01\x00\x01\x00\x00\x00\x00\x01\x01\x00\x00",
		"a long name":         "\x00\x01\x00\x01\x01\x02\x00" + strings.Repeat("a", 257) + leaf[4:] + "\x00",
		"a third namespace":   "\x00\x01\x00\x01\x00\x02\x02" + leaf[3:] + "\x00",
		"a third value":       "\x00\x01\x00\x01" + leaf[:8] + "\x02\x00\x00",
		"a long share":        "\x00\x01\x00\x01" + leaf[:9] + "\x61" + strings.Repeat("s", 97) + "\x00",
		"a long signature":    "\x00\x01\x00\x01" + leaf + "\x49" + strings.Repeat("s", 73),
	} {
		if decode(body) == nil {
			t.Errorf("a batch with %s passes", what)
		}
	}
}

func TestCheckName(t *testing.T) {
	for name, good := range map[string]bool{
		"a": true, "/": true, "\x00é": true, strings.Repeat("a", vote.MaxName): true,
		"": false, "\xff": false, strings.Repeat("a", vote.MaxName+1): false,
	} {
		if err := vote.CheckName(name); (err == nil) != good {
			t.Errorf("%q: %v", name, err)
		}
	}
}

func FuzzBatch(f *testing.F) {
	ring := keyring.StandIn(4, true)
	votes := numbered(7)
	whole := signed(ring, 1, votes...)
	for _, b := range []*vote.Batch{whole, whole.Excerpt(6), whole.Excerpt(0, 1, 5), vote.GroupProof(votes[0].Ballot, []byte("bad"))} {
		f.Add(b.Append(nil), uint16(1))
	}
	f.Fuzz(func(t *testing.T, data []byte, index uint16) {
		b, err := vote.DecodeBatch(data)
		if err != nil {
			return
		}
		i := int(index) % b.Len()
		one, good := b.Excerpt(i), ring.Rules.Verify(b)
		if !bytes.Equal(b.Append(nil), data) || one.Vote(0) != b.Vote(i) || ring.Rules.Verify(one) != good {
			t.Fatal("the batch changes when it is encoded or cut")
		}
		if good && !slices.Contains(votes, b.Vote(i)) {
			t.Fatalf("%+v was never signed", b.Vote(i))
		}
	})
}
