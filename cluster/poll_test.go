package cluster

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/test/epochtest"
	"github.com/verdict-bft/verdict/types"
)

// approval returns the tally of a poll to which the first members have said yes.
func approval(r *roster.Roster, need int) poll.Tally {
	t := poll.Tally{
		Terms:   poll.Terms{Name: "release", About: "Deploy it", Need: need, Span: time.Hour},
		Cluster: r.ID(), Voters: len(r.Members), State: poll.Approved, Opened: 1000, Closed: 2000,
	}
	for voter := range need {
		signature := epochtest.KeyOf(r.Members[voter]).Sign(poll.BallotMessage(t.Cluster, t.Digest(), true))
		t.Ballots = append(t.Ballots, poll.Ballot{Voter: voter, Yes: true, Signature: signature})
	}
	return t
}

// attested returns a poll of one epoch whose outcome some members of another have signed.
func attested(t poll.Tally, opened, signed *roster.Roster, signers ...int) Poll {
	p := poll.Proof{Tally: t}
	for _, member := range signers {
		signature := epochtest.KeyOf(signed.Members[member]).Sign(poll.OutcomeMessage(signed.ID(), t.Outcome()))
		p.Signatures = append(p.Signatures, proof.Signature{Member: member, Bytes: signature})
	}
	names, _ := opened.NamesAndKeys()
	described := t.Describe(opened.Epoch, names)
	described.Proof = p.Encode()
	return Poll(described)
}

func clusterOf(t testing.TB, r *roster.Roster) *Cluster {
	c, err := fromRoster(r)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestChangingAnyFieldOfAPollIsRefused(t *testing.T) {
	r := epochtest.First(0, 1, 2, 3)
	c, p := clusterOf(t, r), attested(approval(r, 3), r, r, 0, 3)
	check := func(fields map[string]any) error {
		text, _ := json.Marshal(fields) // it is plain data
		var read Poll
		if err := json.Unmarshal(text, &read); err != nil {
			return err
		}
		return c.VerifyPoll(read)
	}
	var saved map[string]any
	text, _ := json.Marshal(p)
	if err := json.Unmarshal(text, &saved); err != nil || check(saved) != nil {
		t.Fatal(err, check(saved))
	}
	others := []any{nil, "x", "rejected", "AAAA", "2030-01-31T17:00:00Z", 2, "3", []string{"m3"}, []string{"m1", "m0", "m2"}}
	for _, key := range append(slices.Collect(maps.Keys(saved)), "waiting", "epoch_links") {
		changed := maps.Clone(saved)
		if delete(changed, key); saved[key] != nil && check(changed) == nil {
			t.Errorf("it passes without %s", key)
		}
		for _, changed[key] = range others {
			if check(changed) == nil {
				t.Errorf("it passes with %v as its %s", changed[key], key)
			}
		}
	}
	for i := range p.Proof {
		if p.Proof[i] ^= 1; c.VerifyPoll(p) == nil {
			t.Errorf("it passes with another byte %d of its proof", i)
		}
		p.Proof[i] ^= 1
	}
}

func TestForgedPollsAreRefused(t *testing.T) {
	r := epochtest.First(0, 1, 2, 3)
	later := epochtest.Change(t, r, epochtest.Members(4), "m0")
	short, copied := approval(r, 3), approval(r, 3)
	short.Ballots = short.Ballots[:2]
	copied.Ballots[2].Signature = copied.Ballots[1].Signature
	renamed := attested(approval(r, 3), r, r, 0, 1)
	renamed.Voters = []string{"m0", "m1", "m2", "west"}
	c := clusterOf(t, later)
	if err := c.VerifyApproval(attested(approval(r, 3), r, later, 2, 3), "release", types.NeedMajority); err != nil {
		t.Fatal(err)
	}
	for reason, p := range map[string]Poll{
		"has 1 signers":            attested(approval(later, 3), later, later, 0),
		"cannot be approved":       attested(short, r, later, 0, 1),
		"on a ballot is bad":       attested(copied, r, later, 0, 1),
		"has been renamed":         renamed,
		"cannot vouch":             attested(approval(later, 3), later, r, 0, 1),
		"only 2 of its 4 voters":   attested(approval(r, 2), r, r, 0, 1),
		"is repeated or out of or": attested(approval(r, 3), r, r, 1, 1),
	} {
		if err := c.VerifyApproval(p, "release", types.NeedMajority); err == nil || !strings.Contains(err.Error(), reason) {
			t.Errorf("the refusal %v does not say %q", err, reason)
		}
	}
}

func FuzzPoll(f *testing.F) {
	r := epochtest.First(0, 1, 2, 3)
	c, genuine := clusterOf(f, r), attested(approval(r, 3), r, r, 0, 3)
	text, _ := json.Marshal(genuine)
	f.Add(text, genuine.Proof)
	f.Fuzz(func(t *testing.T, text, encoded []byte) {
		if decoded, err := poll.DecodeProof(encoded); err == nil && !slices.Equal(decoded.Encode(), encoded) {
			t.Errorf("%x is a second form of a proof", encoded)
		}
		var p Poll
		if p.UnmarshalJSON(text) == nil && c.VerifyPoll(p) == nil && p.compare(types.Poll(genuine)) != nil {
			t.Errorf("a forged poll passes: %s", text)
		}
	})
}
