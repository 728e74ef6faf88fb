package check_test

import (
	"errors"
	"go/build"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/sim/check"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

const key = "\x00q"

// newChecker has five members, of which the last is faulty. So a quorum is four.
func newChecker(ring *keyring.Ring) *check.Checker {
	rules := ring.Rules
	cluster := check.Cluster{ID: rules.Cluster, Faulty: []bool{4: true}, Now: func() time.Duration { return 0 }, Signed: func(member int, message, signature []byte) bool {
		return rules.Verifier.Verify(sign.Check{Member: member, Message: message, Signature: signature})
	}}
	if rules.Group != nil {
		cluster.GroupSigned = func(message, signature []byte) bool { return rules.Group.Verify(1, message, signature) }
	}
	c := check.New(cluster)
	for member := range 4 {
		c.Proposed(member, key, true)
	}
	return c
}

func broken(c *check.Checker) check.Property {
	if v := c.Violation(); v != nil {
		return v.Property
	}
	return ""
}

func TestSharesNoCodeWithTheProduct(t *testing.T) {
	pkg, err := build.ImportDir(".", 0)
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range pkg.Imports {
		if strings.Contains(path, ".") {
			t.Errorf("the checkers import %s", path)
		}
	}
}

func TestProperties(t *testing.T) {
	type checker = *check.Checker
	for _, c := range []struct {
		name string
		play func(checker)
		want check.Property
	}{
		{"one decision", func(c checker) { c.Decided(0, key, true); c.Decided(1, key, true) }, ""},
		{"two decisions", func(c checker) { c.Proposed(1, key, false); c.Decided(0, key, true); c.Decided(1, key, false) }, check.Agreement},
		{"nobody's value", func(c checker) { c.Decided(0, key, false) }, check.Validity},
		{"a repeated vote", func(c checker) { c.Voted(0, key, 3, true); c.Voted(0, key, 3, true) }, ""},
		{"a second vote", func(c checker) { c.Voted(0, key, 3, true); c.Voted(0, key, 3, false) }, check.OneVote},
		{"a liar's second vote", func(c checker) { c.Voted(4, key, 3, true); c.Voted(4, key, 3, false) }, ""},
		{"an invented proposal", func(c checker) { c.Voted(0, key, 0, false) }, check.Integrity},
		{"a lost proposal", func(c checker) { c.Acknowledged(0, key, true); c.Proposed(0, key, false); c.Voted(0, key, 0, false) }, check.Integrity},
		{"blame for a liar", func(c checker) { c.Blamed(0, 4, "lied") }, ""},
		{"blame for a peer", func(c checker) { c.Blamed(0, 1, "lied") }, check.Integrity},
		{"a stop", func(c checker) { c.Failed(0, errors.New("stopped")) }, check.Integrity},
		{"many rounds in a storm", func(c checker) { c.Voted(0, key, 99, true) }, ""},
		{"the last round", func(c checker) { c.Calm(10); c.Voted(0, key, 14, true) }, ""},
		{"a round too many", func(c checker) { c.Calm(10); c.Voted(0, key, 15, true) }, check.Progress},
		{"rounds counted from the calm", func(c checker) { c.Voted(0, key, 20, true); c.Calm(10); c.Voted(0, key, 25, true) }, ""},
		{"no decision", func(c checker) { c.Undecided(0, key) }, check.Progress},
	} {
		checker := newChecker(keyring.StandIn(5, false))
		if c.play(checker); broken(checker) != c.want {
			t.Errorf("%s: got %v, want %q", c.name, checker.Violation(), c.want)
		}
	}
}

func TestOwed(t *testing.T) {
	c := newChecker(keyring.StandIn(5, false))
	c.Acknowledged(0, key, true)
	c.Acknowledged(1, key, false)
	if owed := c.Owed(); owed != nil {
		t.Errorf("owed %q with no t+1 proposals alike", owed)
	}
	c.Acknowledged(2, key, true)
	c.Voted(0, "\x00other", 1, true)
	if owed := c.Owed(); !slices.Equal(owed, []string{key, "\x00other"}) {
		t.Errorf("owed %q", owed)
	}
}

// certificate has each signer's vote at another place in a batch of another width.
func certificate(ring *keyring.Ring, b vote.Ballot, signers ...int) []byte {
	var parts []*vote.Batch
	for i, signer := range signers {
		votes := slices.Repeat([]vote.Vote{{Ballot: vote.Ballot{Key: "\x00other"}}}, 1+3*i)
		place := min(i*i, len(votes)-1)
		votes[place].Ballot = b
		parts = append(parts, ring.Rules.Sign(ring.Secrets[signer%5].Signer, vote.Header{Signer: signer}, votes...).Excerpt(place))
	}
	return vote.EncodeCertificate(parts)
}

func yesIn(round uint32) vote.Ballot { return vote.Ballot{Key: key, Round: round, Value: true} }

func TestCertificates(t *testing.T) {
	ring := keyring.StandIn(5, false)
	for _, c := range []struct {
		name  string
		round uint32
		data  []byte
		sound bool
	}{
		{"a quorum", 1, certificate(ring, yesIn(1), 0, 1, 2, 4), true},
		{"all in round 0", 0, certificate(ring, yesIn(0), 0, 1, 2, 3, 4), true},
		{"2t+1", 1, certificate(ring, yesIn(1), 0, 1, 2), false},
		{"n-1 in round 0", 0, certificate(ring, yesIn(0), 0, 1, 2, 3), false},
		{"the round's other value", 2, certificate(ring, yesIn(2), 0, 1, 2, 3), false},
		{"another round", 3, certificate(ring, yesIn(1), 0, 1, 2, 3), false},
		{"a repeated signer", 1, certificate(ring, yesIn(1), 0, 1, 2, 2), false},
		{"an unknown signer", 1, certificate(ring, yesIn(1), 0, 1, 2, 5), false},
		{"another cluster", 1, certificate(keyring.StandIn(6, false), yesIn(1), 0, 1, 2, 3), false},
	} {
		checker := newChecker(ring)
		if checker.Certified(0, key, c.round, true, c.data); (broken(checker) == "") != c.sound {
			t.Errorf("%s: got %v", c.name, checker.Violation())
		}
	}
}

func TestGroupCertificates(t *testing.T) {
	ring := keyring.StandIn(5, true)
	for round, sound := range map[uint32]bool{0: false, 1: true} {
		message := ring.Rules.BallotMessage(yesIn(round))
		var shares []vote.Share
		for member, secrets := range ring.Secrets {
			shares = append(shares, vote.Share{Member: member, Signature: secrets.Shares.SignShare(round, message)})
		}
		combined, _ := ring.Rules.Group.Combine(round, message, shares)
		for signature, sound := range map[string]bool{string(combined): sound, string(shares[0].Signature): false} {
			c := newChecker(ring)
			c.Certified(0, key, round, true, vote.EncodeCertificate([]*vote.Batch{vote.GroupProof(yesIn(round), []byte(signature))}))
			if (broken(c) == "") != sound {
				t.Errorf("round %d, sound %t: got %v", round, sound, c.Violation())
			}
		}
	}
}

// The checker and the product must judge every certificate alike.
func FuzzCertificate(f *testing.F) {
	ring := keyring.StandIn(5, false)
	good := certificate(ring, yesIn(1), 0, 1, 2, 3)
	f.Add(good)
	for i := 0; i < len(good); i += 7 {
		changed := slices.Clone(good)
		changed[i] ^= 1
		f.Add(changed)
		f.Add(good[:i])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		c := newChecker(ring)
		c.Certified(0, key, 1, true, data)
		if err := ring.Rules.CheckCertificate(data, key, true, 1); (err == nil) != (c.Violation() == nil) {
			t.Errorf("the product says %v, and the checker %v", err, c.Violation())
		}
	})
}
