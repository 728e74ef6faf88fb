package node_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	offline "github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/types"
)

func TestMembersGrowShrinkAndAreAllReplaced(t *testing.T) {
	t.Parallel()
	f, random := newFleet(t, roster.Ed25519, 1), rand.New(rand.NewPCG(15, 0))
	firstFile, load := f.currentFile(0), f.startLoad()
	var decided []string
	for step, c := range []struct{ add, remove int }{{3, 0}, {3, 0}, {0, 3}, {4, 4}} {
		name := func(kind string) string { return fmt.Sprint(kind, " ", step) }
		remove, stayer := append([]int(nil), f.current[:c.remove]...), f.current[len(f.current)-1]
		f.proposeAt(f.current[:f.node(stayer).Members().List().Tolerated+1], name("decided"))
		f.awaitAll(f.node(stayer), []string{name("decided")}, yes)
		decided = append(decided, name("decided"))
		carries := len(f.current) >= 4 && c.remove < len(f.current)
		if carries { // one proposal decides nothing, so these names stay open
			f.proposeAt([]int{stayer}, name("open"))
			must(t, f.node(stayer).SetDeadlines(f.ctx, []api.Deadline{{Name: name("deadline"), At: time.Now().Add(time.Hour)}}))
		}
		f.proposeAt(f.current, name("racing"))

		add := f.recruit(c.add)
		f.change(add, remove, func() {
			for _, m := range append([]int{stayer}, add[:min(1, len(add))]...) {
				time.Sleep(time.Duration(random.IntN(20)) * time.Millisecond) // to fall at some step of the change
				f.kill(m)
				f.boot(m)
			}
		})

		decided = append(decided, name("racing"))
		if carries {
			requireError(t, "the other value for an open name", f.node(stayer).Propose(f.ctx, proposals(no, name("open"))), api.ErrConflict)
			f.proposeAt(f.current[:f.node(stayer).Members().List().Tolerated], name("open")) // one short, without the stayer's
			decided = append(decided, name("open"))
			if waiting := f.node(stayer).Status().Deadlines; waiting != 1 {
				t.Fatalf("after change %d, member %d has %d deadlines", step+1, stayer, waiting)
			}
		}
		for _, m := range f.current {
			f.awaitAll(f.node(m), decided, yes)
		}
	}
	load.stop()
	last := f.current[0]
	load.check(f, last)

	for _, file := range [][]byte{firstFile, f.currentFile(last)} {
		c, err := offline.Parse(file)
		must(t, err)
		for _, name := range decided {
			d, err := f.node(last).Get(name)
			must(t, err)
			certificate, err := f.node(last).Certificate(name)
			must(t, err)
			must(t, c.Verify(offline.Decision{Name: name, Value: d.Value, Round: d.Round, Certificate: certificate, EpochLinks: f.node(last).EpochLinks()}))
		}
	}
}

func (f *fleet) proposeAt(members []int, name string) {
	f.t.Helper()
	for _, m := range members {
		must(f.t, f.node(m).Propose(f.ctx, proposals(yes, name)))
	}
}

func TestAPollAndADeadlineOutlastAChangeOfMembers(t *testing.T) {
	t.Parallel()
	f := newFleet(t, roster.Ed25519, 4)
	_, err := f.node(1).Polls().Open(f.ctx, api.PollTerms{Name: "release", Need: 3})
	must(t, err)
	_, err = f.node(0).Polls().Vote(f.ctx, "release", "", yes)
	must(t, err)
	for _, m := range []int{1, 2} {
		must(t, f.node(m).SetDeadlines(f.ctx, []api.Deadline{{Name: "late", At: time.Now().Add(time.Second)}}))
	}
	f.change(f.recruit(1), []int{0}, func() {})

	for _, m := range []int{1, 2} {
		_, err = f.node(m).Polls().Vote(f.ctx, "release", "", yes)
		must(t, err)
	}
	p, err := f.node(4).Polls().Wait(f.ctx, "release", "")
	if must(t, err); p.State != types.PollApproved || fmt.Sprint(p.Yes) != "[m0 m1 m2]" {
		t.Errorf("the newcomer shows the poll as %+v", p)
	}
	f.awaitAll(f.node(4), []string{"late"}, no)
}

func TestAMemberThatLosesItsDiskAfterAChangeRejoins(t *testing.T) {
	t.Parallel()
	f := newFleet(t, roster.Ed25519, 4)
	load := f.startLoad()
	f.proposeAt(f.current, "before")
	f.change(f.recruit(1), []int{0}, func() {})
	load.stop()

	f.currentFile(1)
	f.kill(1)
	must(t, home.Rejoin(f.folder(1)))
	f.format(1, 9)
	f.boot(1)
	f.awaitReady(1, 1)
	f.kill(2)
	load.check(f, 1)
	f.proposeAt(f.running(), "after")
	f.awaitAll(f.node(1), []string{"before", "after"}, yes)
}
