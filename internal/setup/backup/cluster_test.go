package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/crypto/dkg"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

const members = 4

var everyone = []int{0, 1, 2, 3}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, words ...string) {
	t.Helper()
	for _, word := range words {
		if err == nil || !strings.Contains(err.Error(), word) {
			t.Fatalf("got %v, and not an error with %q", err, word)
		}
	}
}

// cluster is four real members in this process.
type cluster struct {
	t     *testing.T
	ctx   context.Context
	dir   string
	delay time.Duration // in place of the usual one
	nodes [members]*node.Node
}

func newCluster(t *testing.T) *cluster { return newClusterWith(t, home.TestnetOptions{}) }

func newClusterWith(t *testing.T, options home.TestnetOptions) *cluster {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	c := &cluster{t: t, ctx: ctx, dir: t.TempDir()}
	options.Members = members
	must(t, home.Testnet(c.dir, options))
	t.Cleanup(func() { c.stop(everyone...) })
	return c
}

func (c *cluster) home(member int) *home.Home {
	h, err := home.Load(home.MemberDir(c.dir, member))
	must(c.t, err)
	// No timer may make a member take a height on its peers' word, with no certificates.
	h.Settings.NetworkDelay = cmp.Or(c.delay, 500*time.Millisecond)
	return h
}

func (c *cluster) start(which ...int) {
	c.t.Helper()
	for _, i := range which {
		var err error
		c.nodes[i], err = node.Open(c.home(i), node.Options{})
		must(c.t, err)
	}
}

func (c *cluster) stop(which ...int) {
	for _, i := range which {
		if n := c.nodes[i]; n != nil {
			c.nodes[i] = nil
			must(c.t, n.Close())
		}
	}
}

// lose stops members and deletes their data.
func (c *cluster) lose(which ...int) {
	c.stop(which...)
	for _, i := range which {
		must(c.t, os.RemoveAll(c.home(i).DataDir()))
	}
}

// work appends an entry and decides a question, both called name, and waits until
// these members have both.
func (c *cluster) work(name string, value bool, which ...int) (index uint64) {
	c.t.Helper()
	for _, i := range which {
		must(c.t, c.nodes[i].Propose(c.ctx, []api.Proposal{{Name: name, Value: value}}))
	}
	indexes, err := c.nodes[which[0]].Log().Append(c.ctx, []api.NewEntry{{Key: name, Data: []byte(name)}})
	must(c.t, err)
	for _, i := range which {
		_, waitErr := c.nodes[i].Wait(c.ctx, name)
		_, readErr := c.nodes[i].Log().Read(c.ctx, indexes[0], 1)
		must(c.t, errors.Join(waitErr, readErr))
	}
	return indexes[0]
}

// backUp stops a member for its backup, which saves the wait for a running one.
func (c *cluster) backUp(member int) string {
	c.stop(member)
	file, _, err := WriteFile(c.ctx, c.home(member), c.t.TempDir())
	must(c.t, err)
	return file
}

func (c *cluster) prepare(member int, files ...string) (*ClusterRestore, error) {
	r, err := PrepareCluster(c.ctx, c.home(member), files, func(string) {})
	if err == nil {
		c.t.Cleanup(func() { must(c.t, r.Close()) })
	}
	return r, err
}

func (c *cluster) restoreAll(files ...string) Plan {
	c.t.Helper()
	return c.restore(members, files...)
}

// restore gives each member the files in another order, and starts the first few.
func (c *cluster) restore(started int, files ...string) (plan Plan) {
	c.t.Helper()
	c.lose(everyone...)
	for i := range members {
		files = append(files[1:len(files):len(files)], files[0])
		r, err := c.prepare(i, files...)
		must(c.t, err)
		if i > 0 && r.Plan.ID != plan.ID {
			c.t.Fatalf("member %d has the plan %+v, and the one before it %+v", i, r.Plan, plan)
		}
		plan = r.Plan
		_, err = r.Apply()
		must(c.t, err)
	}
	c.start(everyone[:started]...)
	return plan
}

// wantLog appends one more entry, and demands this log before it at every member.
func (c *cluster) wantLog(want ...string) {
	c.t.Helper()
	c.work("afterwards", true, everyone...)
	want = append(want, "afterwards")
	for i, n := range c.nodes {
		entries, err := n.Log().Read(c.ctx, 1, 100)
		must(c.t, err)
		var got []string
		for _, e := range entries {
			got = append(got, string(e.Data))
		}
		if !slices.Equal(got, want) || len(n.Status().Evidence) > 0 {
			c.t.Fatalf("member %d has the log %q, not %q, and the evidence %v", i, got, want, n.Status().Evidence)
		}
	}
}

func (c *cluster) wantDecision(name string, value bool) {
	c.t.Helper()
	for i, n := range c.nodes {
		must(c.t, n.Propose(c.ctx, []api.Proposal{{Name: name, Value: !value}}))
		if d, err := n.Get(name); err != nil || d.Value != value {
			c.t.Fatalf("member %d answers %+v, %v for %s", i, d, err, name)
		}
	}
}

func TestOneNewerBackupIsEnoughToKeepItsHistory(t *testing.T) {
	c := newCluster(t)
	c.start(everyone...)
	c.work("first", true, everyone...)
	must(t, c.nodes[0].Propose(c.ctx, []api.Proposal{{Name: "lonely", Value: true}}))
	must(t, c.nodes[0].SetDeadlines(c.ctx, []api.Deadline{{Name: "later", At: time.Now().Add(time.Hour)}}))
	files := []string{c.backUp(0), c.backUp(1)} // member 2 never takes one
	c.start(0, 1)
	c.work("second", false, 3, 0, 1, 2)
	files = append(files, c.backUp(3))
	c.work("lost", true, 0, 1, 2)

	plan := c.restoreAll(files...)
	if plan.Entries != 2 || plan.Decisions != 2 || !slices.Equal(plan.Missing, []string{"node2"}) {
		t.Errorf("the plan is %+v", plan)
	}
	c.wantDecision("first", true)
	c.wantDecision("second", false)
	if err := c.nodes[0].Propose(c.ctx, []api.Proposal{{Name: "lonely"}}); !errors.Is(err, api.ErrConflict) || c.nodes[0].Status().Deadlines != 1 {
		t.Errorf("the member's own proposal gives %v, and it has %d deadlines", err, c.nodes[0].Status().Deadlines)
	}
	if index := c.work("second", false, everyone...); index != 2 {
		t.Errorf("a retry has the index %d", index)
	}
	c.work("lost", false, everyone...)
	c.wantLog("first", "second", "lost")

	// A second restore by the same plan would make the member forget all that.
	c.stop(0)
	r, err := c.prepare(0, files...)
	must(t, err)
	_, err = r.Apply()
	wantError(t, err, "already been restored")
	_, err = c.prepare(0, c.backUp(0), files[1])
	wantError(t, err, "was restored between")
	_, err = PrepareMember(c.ctx, c.home(0), files[0])
	wantError(t, err, "another history")
}

// Member 3 is so far away that its batch comes after the others have settled its height.
func TestOneBackupProvesAHeightThatAdoptedABatch(t *testing.T) {
	c := newCluster(t)
	var err error
	c.nodes[3], err = node.Open(c.home(3), node.Options{LinkDelay: func(int) time.Duration { return 200 * time.Millisecond }})
	must(t, err)
	c.start(0, 1, 2)
	var adopted bool
	for round := 0; !adopted; round++ {
		appended := make(chan error, 1)
		go func() {
			_, err := c.nodes[3].Log().Append(c.ctx, []api.NewEntry{{Data: []byte("distant")}})
			appended <- err
		}()
		for i := 0; len(appended) == 0; i++ {
			c.work(fmt.Sprint("near ", round, " ", i), true, 0, 1, 2)
		}
		must(t, <-appended)
		c.work(fmt.Sprint("last ", round), true, 0, 1, 2)
		c.tamper(0, home.LogFolder, func(a *archive.Archive, entries []archive.Entry) {
			adopted = slices.ContainsFunc(entries, func(e archive.Entry) bool { return e.Key[0] == 'a' })
			if adopted {
				a.Append(0, archive.Entry{Key: "r"}) // so that no checkpoint can stand in
			}
		})
		if !adopted {
			c.start(0)
		}
	}
	r, err := c.prepare(1, c.backUp(0))
	if must(t, err); r.Plan.Entries < r.Plan.Backups[0].Entries {
		t.Errorf("the plan is %+v", r.Plan)
	}
}

// Member 3's backup holds a vote that rests on proposals which the others' backups
// have forgotten. If it were kept, they would be caught contradicting themselves.
func TestVotesThatOthersForgotAreDropped(t *testing.T) {
	c := newCluster(t)
	files := []string{c.backUp(0), c.backUp(1), c.backUp(2)}
	c.start(everyone...)
	c.work("first", true, everyone...)
	c.stop(0, 1)
	for _, i := range []int{2, 3} {
		must(t, c.nodes[i].Propose(c.ctx, []api.Proposal{{Name: "open", Value: true}}))
	}
	for c.nodes[3].Question("open").Round == 0 {
		must(t, c.ctx.Err())
		time.Sleep(time.Millisecond)
	}
	unsettled, cancel := context.WithTimeout(c.ctx, 50*time.Millisecond)
	defer cancel()
	if _, err := c.nodes[3].Log().Append(unsettled, []api.NewEntry{{Data: []byte("unsettled")}}); err == nil {
		t.Fatal("two members ordered an entry")
	}

	c.restoreAll(append(files, c.backUp(3))...)
	if pending := c.nodes[3].Question("open"); pending.Round > 0 || !slices.Equal(pending.Yes, []int{3}) {
		t.Fatalf("member 3 has more than its own proposal, such as its vote in round 1: %+v", pending)
	}
	c.work("open", false, 0, 1, 2)
	if d, err := c.nodes[3].Wait(c.ctx, "open"); err != nil || d.Value {
		t.Errorf("got %+v, %v", d, err)
	}
	c.wantLog("first", "open")
}

func TestDataFromBeforeTheRestoreStaysOut(t *testing.T) {
	c := newCluster(t)
	c.start(everyone...)
	c.work("first", true, everyone...)
	file := c.backUp(0)
	c.work("lost", true, 1, 2, 3)
	c.stop(everyone...)
	old := filepath.Join(t.TempDir(), "data")
	must(t, os.Rename(c.home(3).DataDir(), old))
	plan := c.restore(3, file)
	c.work("without it", true, 0, 1, 2)
	c.lose(3)
	must(t, os.Rename(old, c.home(3).DataDir()))
	wantError(t, c.home(3).CheckData(), plan.ID, "verdict rejoin")
	_, err := c.home(3).Rejoin()
	must(t, err)
	c.start(3)
	c.wantLog("first", "without it")

	c.stop(3)
	outdated := c.home(3)
	outdated.Roster.Restore = ""
	_, err = outdated.Rejoin()
	wantError(t, err, fmt.Sprintf("restore = %q", plan.ID))
}

func TestBackupsOfAClusterThatHasSplitAreRefused(t *testing.T) {
	for side, differ := range map[string]func(c *cluster, life int){
		"two different logs": func(c *cluster, life int) { c.work(fmt.Sprint("life ", life), true, everyone...) },
		"opposite decisions": func(c *cluster, life int) {
			for _, n := range c.nodes {
				must(c.t, n.Propose(c.ctx, []api.Proposal{{Name: "question", Value: life == 0}}))
			}
			_, err := c.nodes[life].Wait(c.ctx, "question")
			must(c.t, err)
		},
	} {
		t.Run(side, func(t *testing.T) {
			c := newCluster(t)
			var files []string
			for life := range 2 {
				c.start(everyone...)
				differ(c, life)
				files = append(files, c.backUp(life))
				c.lose(everyone...)
				for i := range members {
					must(t, c.home(i).InitData(time.Now(), time.Now()))
				}
			}
			_, err := c.prepare(2, files...)
			wantError(t, err, side, files[1], "leave out")
		})
	}
}

func TestOneMemberIsRestoredFromABackupTakenUnderLoad(t *testing.T) {
	c := newCluster(t)
	c.start(everyone...)
	c.work("first", true, everyone...)
	must(t, c.nodes[0].Propose(c.ctx, []api.Proposal{{Name: "lonely", Value: true}}))
	file, written := filepath.Join(t.TempDir(), "backup.tar"), make(chan error, 1)
	go func(h *home.Home) {
		_, _, err := WriteFile(c.ctx, h, file)
		written <- err
	}(c.home(0))
	log := []string{"first"}
	for len(written) == 0 && len(log) < 50 {
		log = append(log, fmt.Sprint("during ", len(log)))
		c.work(log[len(log)-1], true, everyone...)
	}
	must(t, <-written)
	_, _, err := WriteFile(c.ctx, c.home(0), file)
	wantError(t, err, "never overwritten")
	_, err = PrepareMember(c.ctx, c.home(1), file)
	wantError(t, err, `of "node0"`)

	r, err := PrepareMember(c.ctx, c.home(0), file)
	must(t, err)
	if _, err = r.Apply(); !errors.Is(err, home.ErrInUse) {
		t.Fatalf("beside the running member, it gave %v", err)
	}
	c.stop(0)
	_, err = r.Apply()
	wantError(t, err, "can start from")
	must(t, os.Truncate(filepath.Join(c.home(0).DataDir(), home.LogFolder, "data"), 1))
	aside, err := r.Apply()
	must(t, errors.Join(err, r.Close()))
	if _, err := os.Stat(filepath.Join(aside, home.VotesFolder)); err != nil {
		t.Error(err)
	}
	c.start(0)
	if err := c.nodes[0].Propose(c.ctx, []api.Proposal{{Name: "lonely"}}); !errors.Is(err, api.ErrConflict) {
		t.Errorf("the member's own proposal gives %v", err)
	}
	c.wantLog(log...)
}

// The log begins under its old rules, and the members switch to the new ones by themselves.
func TestALogFromTheFirstReleaseIsRestoredAcrossItsSwitch(t *testing.T) {
	c := newCluster(t)
	for i := range members {
		r := c.home(i).Roster
		r.NewLogRules = false
		must(t, os.WriteFile(filepath.Join(c.home(i).Dir, home.ClusterFile), r.Marshal(), 0o644))
	}
	c.start(everyone...)
	c.work("first", true, everyone...)
	for !c.nodes[0].Log().Status().NewRules {
		must(t, c.ctx.Err())
		time.Sleep(10 * time.Millisecond)
	}
	c.work("second", true, everyone...)
	c.restoreAll(c.backUp(0), c.backUp(1))
	if !c.nodes[3].Log().Status().NewRules {
		t.Error("the restored log has gone back to its old rules")
	}
	c.wantLog("first", "second")

	// A second restore checks certificates of the first one's era, for the last entry.
	first, earlier := c.home(0).Roster.Restore, c.backUp(3)
	c.work("last", true, 2, 0, 1)
	if plan := c.restoreAll(c.backUp(2), earlier); plan.Entries != 4 || plan.Backups[0].EntriesOnTrust > 0 || plan.ID == first {
		t.Errorf("the plan is %+v", plan)
	}
}

func TestAThresholdClusterIsRestored(t *testing.T) {
	c := newClusterWith(t, home.TestnetOptions{Scheme: roster.BLSThreshold, Ceremony: func(dirs []string) error { return dkg.RunLocal(t.Context(), dirs) }})
	c.start(everyone...)
	c.work("first", true, everyone...)
	c.restoreAll(c.backUp(0))
	c.wantDecision("first", true)
	c.wantLog("first")
}
