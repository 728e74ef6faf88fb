package vote_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

var question = vote.UserKey("question")

func ballot(round uint32, value bool) vote.Ballot {
	return vote.Ballot{Key: question, Round: round, Value: value}
}

// votesFor returns each member's vote, cut from a vote batch with others.
func votesFor(ring *keyring.Ring, b vote.Ballot, members ...int) (votes []*vote.Batch) {
	for _, member := range members {
		votes = append(votes, signed(ring, member, append(numbered(member), vote.Vote{Ballot: b})...).Excerpt(member))
	}
	return votes
}

func check(rules *vote.Rules, claim vote.Ballot, votes ...*vote.Batch) error {
	return rules.CheckCertificate(vote.EncodeCertificate(votes), claim.Key, claim.Value, claim.Round)
}

func requireReason(t *testing.T, err error, reason string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), reason) {
		t.Errorf("got %v, want an error with %q", err, reason)
	}
}

func TestCertificateNeedsAQuorumOrUnanimity(t *testing.T) {
	for members, quorum := range map[int]int{1: 1, 2: 2, 3: 3, 4: 3, 5: 4, 6: 5, 7: 5, 8: 6, 9: 7} {
		ring := keyring.StandIn(members, false)
		all := indexesOf(1<<members - 1)
		for b, needed := range map[vote.Ballot]int{
			ballot(0, false): members, ballot(0, true): members, ballot(1, true): quorum, ballot(2, false): quorum,
		} {
			votes := votesFor(ring, b, all...)
			if err := check(ring.Rules, b, votes[:needed]...); err != nil {
				t.Errorf("%d of %d in round %d: %v", needed, members, b.Round, err)
			}
			requireReason(t, check(ring.Rules, b, votes[:needed-1]...), "too few signers")
		}
	}
}

func TestBadCertificatesAreRefusedWithTheReason(t *testing.T) {
	larger := keyring.StandIn(5, false)
	for _, ring := range rings(t, 4) {
		rules, claim := ring.Rules, ballot(1, true)
		good := votesFor(ring, claim, 0, 1, 2)
		if err := check(rules, claim, good...); err != nil {
			t.Fatal(err)
		}
		with := func(last *vote.Batch) error { return check(rules, claim, good[0], good[1], last) }
		other := func(b vote.Ballot) error { return with(votesFor(ring, b, 2)[0]) }
		elsewhere := *rules
		elsewhere.Cluster[0]++
		data := vote.EncodeCertificate(good)

		requireReason(t, with(good[1]), "signer 1 is repeated")
		requireReason(t, with(signed(ring, 1, vote.Vote{Ballot: claim})), "signer 1 is repeated")
		requireReason(t, with(votesFor(larger, claim, 4)[0]), "signer 4 is unknown")
		requireReason(t, with(vote.GroupProof(claim, nil)), "unknown")
		requireReason(t, with(rules.Sign(ring.Secrets[3].Signer, vote.Header{Signer: 2}, vote.Vote{Ballot: claim})), "does not verify")
		requireReason(t, with(signed(ring, 2, vote.Vote{Ballot: claim}, vote.Vote{Ballot: claim})), "more than one vote")
		requireReason(t, other(vote.Ballot{Key: vote.UserKey("other"), Round: 1, Value: true}), "another instance")
		requireReason(t, other(vote.Ballot{Key: vote.NewKey(vote.LogNamespace, "question"), Round: 1, Value: true}), "another namespace")
		requireReason(t, other(ballot(3, true)), "another round")
		requireReason(t, other(ballot(1, false)), "another value")
		requireReason(t, check(&elsewhere, claim, good...), "another cluster")
		requireReason(t, check(rules, ballot(1, false), votesFor(ring, ballot(1, false), 0, 1, 2, 3)...), "round 1 cannot decide no")
		requireReason(t, check(rules, ballot(2, true), votesFor(ring, ballot(2, true), 0, 1, 2, 3)...), "round 2 cannot decide yes")
		requireReason(t, rules.CheckCertificate(nil, question, true, 1), "malformed")
		requireReason(t, rules.CheckCertificate(append(slices.Clone(data), 0), question, true, 1), "malformed")
		requireReason(t, rules.CheckCertificate(append([]byte{2}, data[1:]...), question, true, 1), "version 2")
	}
}

func TestThresholdCertificates(t *testing.T) {
	ring := keyring.StandIn(4, true) // the library's tests check certificates with real keys
	rules := ring.Rules
	// The key of keyRound signs, whatever the ballot's round.
	combined := func(b vote.Ballot, keyRound uint32, members int) *vote.Batch {
		var shares []vote.Share
		for member := range members {
			shares = append(shares, vote.Share{Member: member, Signature: ring.Secrets[member].Shares.SignShare(keyRound, rules.BallotMessage(b))})
		}
		signature, _ := rules.Group.Combine(keyRound, rules.BallotMessage(b), shares)
		if signature == nil {
			t.Fatalf("%d shares make no signature for round %d", members, keyRound)
		}
		return vote.GroupProof(b, signature)
	}
	claim := ballot(1, true)
	good := combined(claim, 1, 3)
	if err := check(rules, claim, good); err != nil {
		t.Fatal(err)
	}
	requireReason(t, check(rules, claim, combined(claim, 0, 2)), "does not verify")
	requireReason(t, check(rules, ballot(3, true), vote.GroupProof(ballot(3, true), []byte(good.Vote(0).Share))), "does not verify")
	requireReason(t, check(rules, ballot(0, true), combined(ballot(0, true), 0, 4)), "round 0 decides nothing")
	requireReason(t, check(rules, ballot(1, false), combined(ballot(1, false), 1, 3)), "cannot decide no")
	requireReason(t, check(rules, claim, votesFor(ring, claim, 0, 1, 2)...), "the group's signature")
	requireReason(t, check(rules, claim, good, good), "the group's signature")
}

func TestEvidence(t *testing.T) {
	ring := keyring.StandIn(4, false)
	one := func(b vote.Ballot, member int) *vote.Batch { return votesFor(ring, b, member)[0] }
	yes, no := one(ballot(2, true), 3), one(ballot(2, false), 3)
	conflict, err := ring.Rules.CheckEvidence(vote.EncodeEvidence(yes, no))
	if want := (vote.Conflict{Member: 3, Key: question, Round: 2}); conflict != want || err != nil {
		t.Fatalf("got %+v, %v", conflict, err)
	}
	framed := ring.Rules.Sign(ring.Secrets[0].Signer, vote.Header{Signer: 3}, vote.Vote{Ballot: ballot(2, false)})
	for _, c := range []struct {
		votes  []*vote.Batch
		reason string
	}{
		{[]*vote.Batch{yes}, "not two"},
		{[]*vote.Batch{yes, no, no}, "not two"},
		{[]*vote.Batch{yes, yes}, "do not conflict"},
		{[]*vote.Batch{yes, one(ballot(3, false), 3)}, "do not conflict"},
		{[]*vote.Batch{yes, one(vote.Ballot{Key: vote.UserKey("other"), Round: 2}, 3)}, "do not conflict"},
		{[]*vote.Batch{yes, one(ballot(2, false), 2)}, "different signers"},
		{[]*vote.Batch{yes, framed}, "does not verify"},
		{[]*vote.Batch{vote.GroupProof(ballot(0, true), nil), vote.GroupProof(ballot(0, false), nil)}, "unknown"},
	} {
		_, err := ring.Rules.CheckEvidence(vote.EncodeCertificate(c.votes))
		requireReason(t, err, c.reason)
	}
}

func FuzzCertificate(f *testing.F) {
	ring := keyring.StandIn(4, false)
	f.Add(vote.EncodeCertificate(votesFor(ring, ballot(1, true), 0, 1, 3)), "question", true, uint32(1))
	f.Add(vote.EncodeCertificate(votesFor(ring, ballot(0, false), 0, 1, 3)), "question", false, uint32(0))
	f.Add([]byte{1, 0, 0}, "", false, uint32(2))
	f.Fuzz(func(t *testing.T, data []byte, name string, value bool, round uint32) {
		claim := vote.Ballot{Key: vote.UserKey(name), Round: round, Value: value}
		if ring.Rules.CheckCertificate(data, claim.Key, value, round) == nil && claim != ballot(1, true) {
			t.Fatalf("%+v passes, and was never decided", claim)
		}
	})
}

func FuzzEvidence(f *testing.F) {
	ring := keyring.StandIn(4, false)
	yes, no := votesFor(ring, ballot(1, true), 2, 3), votesFor(ring, ballot(1, false), 3)
	f.Add(vote.EncodeEvidence(yes[1], no[0]))
	f.Add(vote.EncodeEvidence(yes[0], no[0]))
	f.Fuzz(func(t *testing.T, data []byte) {
		if conflict, err := ring.Rules.CheckEvidence(data); err == nil && conflict != (vote.Conflict{Member: 3, Key: question, Round: 1}) {
			t.Fatalf("%+v passes, and never happened", conflict)
		}
	})
}
