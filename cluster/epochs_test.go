package cluster_test

import (
	"encoding/json"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/test/epochtest"
	"github.com/verdict-bft/verdict/types"
)

// decide returns a decision of one epoch, as a member of that epoch saves it.
func decide(t *testing.T, r *roster.Roster) (saved cluster.Decision) {
	rules, err := r.Rules()
	if err != nil {
		t.Fatal(err)
	}
	var votes []*vote.Batch
	for i, m := range r.Members {
		votes = append(votes, rules.Sign(epochtest.KeyOf(m), vote.Header{Signer: i}, vote.Vote{Ballot: vote.Ballot{Key: vote.UserKey("q"), Value: true}}))
	}
	text, _ := json.Marshal(cluster.Decision{Name: "q", Value: true, Certificate: vote.EncodeCertificate(votes), EpochLinks: epoch.EncodeLinks(r.Links())})
	if err := json.Unmarshal(text, &saved); err != nil || strings.Contains(string(text), "epoch_links") != (r.Epoch > 0) {
		t.Fatalf("%s: %v", text, err)
	}
	return saved
}

func fileOf(t *testing.T, r *roster.Roster) *cluster.Cluster {
	c, err := cluster.Parse(r.Marshal())
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestAnyEpochsFileChecksAnyEpochsCertificate(t *testing.T) {
	r := epochtest.Change(t, epochtest.First(0), epochtest.Members(1, 2, 3))
	r = epochtest.Change(t, r, epochtest.Members(4, 5), "m0", "m1", "m2", "m3")
	for _, file := range r.Epochs() {
		c := fileOf(t, file)
		for _, signers := range r.Epochs() {
			d := decide(t, signers)
			found, err := c.InEpoch(d.EpochLinks, func(e *cluster.Cluster) error { return e.Verify(d) })
			if err != nil || c.Verify(d) != nil || found.Epoch() != signers.Epoch || found.MemberName(0) != signers.Members[0].Name {
				t.Errorf("the file of epoch %d and a certificate of epoch %d: %v", file.Epoch, signers.Epoch, err)
			}
			if d.Value = false; c.Verify(d) == nil {
				t.Error("the other value verifies")
			}
		}
	}
}

func TestLinksCannotBringInOtherSigners(t *testing.T) {
	first := epochtest.First(0, 1, 2, 3)
	second := epochtest.Change(t, first, epochtest.Members(4), "m0")
	refused := func(what string, file *roster.Roster, d cluster.Decision) {
		if fileOf(t, file).Verify(d) == nil {
			t.Errorf("%s verifies", what)
		}
	}
	branch := epochtest.Change(t, first, epochtest.Members(9), "m0", "m1", "m2", "m3")
	refused("a branch that old keys have signed", second, decide(t, branch))
	refused("a longer branch", second, decide(t, epochtest.Change(t, branch, epochtest.Members(8))))

	// Strangers can sign a link to the very members of a real epoch.
	strangers := epochtest.First(9)
	d := decide(t, strangers)
	d.EpochLinks = epoch.EncodeLinks(epochtest.Change(t, strangers, second.Members, "m9").Links())
	refused("an invented past", second, d)

	d = decide(t, second)
	d.EpochLinks = nil
	refused("a later certificate without its link", first, d)
}

// The first epoch has one member, and so one key that can sign anything once it has leaked.
func TestAnEpochVouchesForNoEntryAfterItsEnd(t *testing.T) {
	first := epochtest.First(0)
	list, err := first.Change(epochtest.Members(1), []string{"m0"})
	if err != nil {
		t.Fatal(err)
	}
	one, two := tlog.RecordHash([]byte("one")), tlog.RecordHash([]byte("two"))
	root := tlog.NodeHash(one, two)
	for closedAt := uint64(1); closedAt <= 2; closedAt++ {
		second, err := first.Follow([]*epoch.Link{epochtest.Sign(first, epoch.Closing{Next: list, Size: closedAt})})
		if err != nil {
			t.Fatal(err)
		}
		signed := func(r *roster.Roster, message func(*vote.Rules) []byte) []proof.Signature {
			rules, err := r.Rules()
			if err != nil {
				t.Fatal(err)
			}
			return []proof.Signature{{Bytes: epochtest.KeyOf(r.Members[0]).Sign(message(rules))}}
		}
		checkpoint := func(r *roster.Roster) proof.Checkpoint {
			return proof.Checkpoint{Size: 2, Root: root, Signatures: signed(r, func(rules *vote.Rules) []byte { return proof.RootMessage(rules, 2, root) })}
		}
		entry := func(r *roster.Roster) cluster.Entry {
			return cluster.Entry{Index: 2, Data: []byte("two"), Proof: proof.Proof{Checkpoint: checkpoint(r), Path: tlog.RecordProof{one}}.Encode()}
		}
		stamped, stamp := entry(second), proof.Stamp{Index: 2, Leaf: two, Author: string(first.Members[0].Key.Bytes())}
		stamped.Author, stamped.StampProof = "m0", proof.StampProof{Author: stamp.Author, Signatures: signed(first, stamp.Message)}.Encode()
		held := types.Checkpoint{Size: 1, Root: proof.FormatRoot(one)}
		longer := proof.Consistency{Checkpoint: checkpoint(first), Path: tlog.TreeProof{two}}.Claim(held)

		c := fileOf(t, second)
		_, inconsistent := c.VerifyConsistency(held, cluster.ConsistencyProof(longer))
		for what, err := range map[string]error{"entry": c.VerifyEntry(entry(first)), "author": c.VerifyEntry(stamped), "consistency": inconsistent} {
			if (err == nil) != (closedAt == 2) {
				t.Errorf("the first epoch ended at size %d, and its proof of the %s at size 2 gives: %v", closedAt, what, err)
			}
		}
	}
}
