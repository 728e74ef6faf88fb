package backup

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// rekey gives a member a new key and a new folder, by a change of members. That also moves
// it to the last position.
func (c *cluster) rekey(member int) {
	c.t.Helper()
	old := c.home(member)
	c.stop(member)
	must(c.t, os.RemoveAll(old.Dir))
	entry, err := home.Init(old.Dir, home.InitOptions{Name: old.Entry.Name, Address: old.Entry.Address})
	must(c.t, err)
	must(c.t, os.WriteFile(filepath.Join(old.Dir, home.ClusterFile), old.Roster.Marshal(), 0o644))
	joiner, err := home.LoadToJoin(old.Dir)
	must(c.t, err)
	c.nodes[member], err = node.Open(joiner, node.Options{})
	must(c.t, err)
	for i, n := range c.nodes {
		if i != member {
			_, err := n.Members().Approve(c.ctx, api.MemberChange{Add: []api.MemberEntry{{Name: entry.Name, Address: entry.Address, Key: entry.Key.String()}}})
			must(c.t, err)
		}
	}
	for _, n := range c.nodes {
		for s := n.Status(); !s.Ready || s.Epoch == old.Roster.Epoch; s = n.Status() {
			must(c.t, c.ctx.Err())
			time.Sleep(time.Millisecond) // no event announces readiness
		}
	}
}

// wantWork demands of every member what work has done under a name.
func (c *cluster) wantWork(name string, value bool, index uint64) {
	c.t.Helper()
	for i, n := range c.nodes {
		d, err := n.Wait(c.ctx, name)
		must(c.t, err)
		again, err := n.Log().Append(c.ctx, []api.NewEntry{{Key: name, Data: []byte(name)}})
		if must(c.t, err); d.Value != value || again[0] != index {
			c.t.Fatalf("member %d has %+v, and puts the entry from index %d at %d", i, d, index, again[0])
		}
	}
}

func TestAClusterThatHasChangedItsMembersIsRestored(t *testing.T) {
	c := newCluster(t)
	c.start(everyone...)
	first := c.work("first", true, everyone...)
	early := c.backUp(1)
	c.start(1)
	c.rekey(0)
	second := c.work("second", false, everyone...)
	files := []string{c.backUp(0), c.backUp(1), c.backUp(2)}

	_, err := c.prepare(0, early, files[2])
	wantError(t, err, "is from epoch 0", "after the last change")
	alone, err := c.prepare(3, files[1])
	if must(t, err); alone.Plan.Decisions != 2 || alone.Plan.Entries < first || alone.Plan.Backups[0].EntriesOnTrust < first {
		t.Errorf("one backup gives the plan %+v", alone.Plan)
	}

	c.restoreAll(files...)
	c.wantWork("first", true, first)
	c.wantWork("second", false, second)
	c.rekey(1) // its successor needs the reports of both changes
	c.wantWork("first", true, first)
	c.wantWork("third", true, c.work("third", true, everyone...))
}

func TestAMemberIsRestoredFromABackupOfAnEarlierEpoch(t *testing.T) {
	c := newCluster(t)
	c.start(everyone...)
	first := c.work("first", true, everyone...)
	file := c.backUp(2)
	c.start(2)
	c.rekey(0)
	second := c.work("second", false, everyone...)

	c.lose(2)
	r, err := PrepareMember(c.ctx, c.home(2), file)
	must(t, err)
	_, err = r.Apply()
	must(t, err)
	must(t, r.Close())
	c.start(2)
	c.wantWork("first", true, first)
	c.wantWork("second", false, second)
}

func TestARestoreBelievesNoCertificateFromLeakedKeys(t *testing.T) {
	c := newCluster(t)
	c.start(everyone...)
	rules, err := c.home(0).Roster.Rules()
	must(t, err)
	var forged questions.Bundle
	for i := range members {
		ballot := vote.Ballot{Key: vote.UserKey("forged"), Value: true}
		forged.Batches = append(forged.Batches, rules.Sign(c.home(i).Key, vote.Header{Signer: i, Run: 1, Sequence: 1}, vote.Vote{Ballot: ballot}))
	}
	c.rekey(0)
	c.work("genuine", true, everyone...)
	c.tamper(1, home.DecisionsFolder, func(a *archive.Archive, _ []archive.Entry) {
		a.Append(questions.FeedStream, questions.StoreCertificates(a, forged.Certificates(rules))[0])
	})
	r, err := c.prepare(2, c.backUp(1), c.backUp(2), c.backUp(3))
	if must(t, err); r.Plan.Decisions != 1 || r.Plan.Backups[0].LostDecisions != 1 {
		t.Errorf("the plan keeps a forged decision: %+v", r.Plan)
	}
}
