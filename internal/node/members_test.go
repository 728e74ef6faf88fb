package node_test

import (
	"bytes"
	"os"
	"slices"
	"strings"
	"testing"

	offline "github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/types"
)

func TestADeadMemberIsReplacedUnderLoad(t *testing.T) {
	t.Parallel()
	f := newFleet(t, roster.Ed25519, 4)
	firstFile := f.currentFile(0)
	f.kill(3)
	load, newcomer := f.startLoad(), f.recruit(1)
	change := f.describe(newcomer, []int{3})

	f.approve(0, change)
	second := f.approve(1, change)
	_, err := f.node(2).Log().Append(f.ctx, []api.NewEntry{{Data: []byte("after two approvals")}})
	must(t, err)
	listed, joiner := f.node(2).Members().List(), f.node(4).Status()
	if listed.Epoch != 0 || len(listed.Changes) != 1 || !slices.Equal(listed.Changes[0].Approved, []string{"m0", "m1"}) ||
		second.WaitsFor != "1 more approval" || joiner.Standing != types.StandingWaiting || joiner.Log.Entries > 0 || joiner.Ready {
		t.Fatalf("two approvals give %+v, and the joiner has %+v", listed, joiner)
	}
	_, err = f.node(4).Log().Append(f.ctx, loadEntry(0))
	requireError(t, "an append at a joiner", err, api.ErrNotMember)

	f.approve(2, api.MemberChange{ID: second.ID})
	f.awaitEpoch(1, newcomer, []int{3})
	f.kill(0) // the newcomer is now in every quorum
	_, err = f.node(4).Log().Append(f.ctx, []api.NewEntry{{Data: []byte("with the newcomer")}})
	must(t, err)
	for _, m := range f.running() {
		must(t, f.node(m).Propose(f.ctx, proposals(yes, "with the newcomer")))
	}
	f.awaitAll(f.node(4), []string{"with the newcomer"}, yes)
	load.stop()
	load.check(f, 4)
	t.Logf("the longest of %d appends took %v", len(load.indexes), load.longest)

	proven, err := f.node(4).Log().Prove(f.ctx, load.indexes[0])
	must(t, err)
	for _, file := range [][]byte{firstFile, f.currentFile(4)} {
		c, err := offline.Parse(file)
		must(t, err)
		must(t, c.VerifyEntry(offline.Entry(proven)))
	}

	f.boot(3) // it was away when it was removed
	f.awaitStop(f.node(3))
	requireError(t, "the member that was away", f.node(3).Err(), api.ErrRemoved)
	if entries := f.node(3).Status().Log.Entries; entries > 0 {
		t.Errorf("the removed member has been given %d entries", entries)
	}
}

func TestAMemberMovesAndAnOperatorsEditsStay(t *testing.T) {
	t.Parallel()
	f := newFleet(t, roster.ECDSAP256, 4)
	edited := strings.Replace(f.entries[2].Address, "127.0.0.1", "localhost", 1)
	f.install(0, bytes.Replace(f.currentFile(0), []byte(f.entries[2].Address), []byte(edited), 1))

	f.kill(3)
	f.sockets[3] = f.socket()
	f.entries[3].Address = f.sockets[3].Addr().String()
	if steps := f.approve(0, f.describe([]int{3}, nil)).Steps; len(steps) != 1 || steps[0].Action != "move" {
		t.Fatalf("the change has the steps %+v", steps)
	}
	f.change([]int{3}, nil, func() {})
	f.boot(3) // it has slept through its own move
	f.awaitReady(3, 1)

	r, err := roster.Parse(f.currentFile(0))
	must(t, err)
	if r.Epoch != 1 || r.Members[2].Address != edited || r.Members[3].Address != f.entries[3].Address {
		t.Errorf("the cluster file has epoch %d and %+v", r.Epoch, r.Members)
	}
}

func TestABadChangeIsRefusedAndChangesNothing(t *testing.T) {
	t.Parallel()
	f := newFleet(t, roster.Ed25519, 4)
	good, past := f.describe(f.make(1), nil), uint64(7)
	twice := f.describe([]int{4, 4}, nil)
	twice.Add[1].Name, twice.Add[1].Address = "other", "127.0.0.1:1"
	for text, test := range map[string]struct {
		change api.MemberChange
		want   error
	}{
		"unknown name":      {api.MemberChange{Remove: []string{"nobody"}}, api.ErrInvalid},
		"listed twice":      {twice, api.ErrInvalid},
		"would be empty":    {f.describe(nil, f.current), api.ErrInvalid},
		"removes nobody":    {api.MemberChange{}, api.ErrInvalid},
		"no change with":    {api.MemberChange{ID: "00"}, api.ErrInvalid},
		`the entry of "new`: {api.MemberChange{Add: []api.MemberEntry{{Name: "new", Address: "127.0.0.1:1", Key: "junk"}}}, api.ErrInvalid},
		"is for epoch 7":    {api.MemberChange{Add: good.Add, Epoch: &past}, api.ErrConflict},
	} {
		_, err := f.node(0).Members().Approve(f.ctx, test.change)
		if requireError(t, text, err, test.want); !strings.Contains(err.Error(), text) {
			t.Errorf("%q is not in: %v", text, err)
		}
	}
	shrink, err := f.node(0).Members().Preview(f.describe(nil, []int{3}))
	if must(t, err); len(shrink.Warnings) != 1 || shrink.Quorum != 3 || len(f.node(0).Members().List().Changes) > 0 {
		t.Errorf("a preview gives %+v, and leaves %+v", shrink, f.node(0).Members().List())
	}
	f.approve(0, good)
	must(t, f.node(0).Members().Withdraw(f.ctx))
	if listed := f.node(0).Members().List(); len(listed.Changes) > 0 {
		t.Errorf("a withdrawn approval leaves %+v", listed.Changes)
	}
}

func TestAMemberWhosePeersAreAllGoneStartsFromTheCurrentList(t *testing.T) {
	t.Parallel()
	f := newFleet(t, roster.Ed25519, 4)
	load := f.startLoad()
	f.kill(0)
	f.change(f.recruit(2), []int{1, 2}, func() {})
	f.change(f.recruit(1), []int{3}, func() {})
	load.stop()

	must(t, os.Remove(f.clusterFile(0)))
	f.install(0, f.currentFile(4))
	f.boot(0)
	f.awaitReady(0, 2)
	f.kill(4)
	load.check(f, 0)
}
