package node_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
)

// promises is what a member has told its user before an outage.
type promises struct {
	proposed  []string // no, and acknowledged
	feed      []api.Decision
	deadlines int
	last      bool // its proposal on lastName was acknowledged
}

// The questions of an outage. The member is led to vote no on the open ones before
// it, and tempted to vote yes after it.
const waves = 2

// lastName is decided just before the checkpoint, and no reader has it synced.
const lastName = "unsynced"

func openNames(wave int) []string    { return names(fmt.Sprint("open", wave), 3) }
func decidedNames(wave int) []string { return names(fmt.Sprint("decided", wave), 3) }

// workUntilStruck takes a member through recovery, votes, decisions and the
// checkpoint of a clean stop, as far as its disk lets it.
func workUntilStruck(c *cluster, w *witness) (p promises) {
	n, err := c.open(subject, node.Options{})
	if err != nil {
		return p
	}
	peers := w.surround(n)
	defer peers.leave()
	defer n.Close()
	for wave := range waves {
		open, decided := openNames(wave), decidedNames(wave)
		peers.decideYes(decided...)
		if n.Propose(c.ctx, proposals(no, open...)) != nil {
			return p
		}
		p.proposed = append(p.proposed, open...)
		peers.vote(0, no, open...)
		if !w.await(n, 1, open...) {
			return p
		}
		for len(p.feed) < (wave+1)*len(decided) {
			page, err := n.Decisions(c.ctx, uint64(len(p.feed)), api.MaxPage)
			if err != nil {
				return p
			}
			p.feed = append(p.feed, page...)
		}
		if n.SetDeadlines(c.ctx, []api.Deadline{{Name: fmt.Sprint("later", wave), At: time.Now().Add(time.Hour)}}) != nil {
			return p
		}
		p.deadlines++
	}
	if p.last = n.Propose(c.ctx, proposals(yes, lastName)) == nil; p.last {
		peers.decideYes(lastName)
		_, _ = n.Wait(c.ctx, lastName) // or the outage comes first
	}
	return p
}

func requireKept(c *cluster, w *witness, p promises) {
	t := c.t
	n := c.start(subject)
	for _, name := range p.proposed {
		requireError(t, "the other value for "+name, n.Propose(c.ctx, proposals(yes, name)), api.ErrConflict)
	}
	if _, err := n.Get(lastName); p.last && err != nil {
		requireError(t, "a name that was acknowledged", err, api.ErrPending)
	}
	if s := n.Status(); s.Deadlines < p.deadlines || s.Decided < uint64(len(p.feed)) {
		t.Fatalf("it had %d deadlines and %d decisions, and now has %d and %d", p.deadlines, len(p.feed), s.Deadlines, s.Decided)
	}
	if feed := c.feed(n, 0, len(p.feed)); !slices.Equal(feed, p.feed) {
		t.Fatalf("the feed was %v, and is %v", p.feed, feed)
	}

	peers := w.surround(n)
	for wave := range waves {
		open := openNames(wave)
		for _, name := range open {
			if err := n.Propose(c.ctx, proposals(yes, name)); !errors.Is(err, api.ErrConflict) {
				must(t, err)
			}
		}
		peers.vote(0, yes, open...)
		peers.decideYes(decidedNames(wave)...)
		c.awaitAll(n, decidedNames(wave), yes)
	}
	// A link keeps its order, so by this vote the witness has seen all the others.
	peers.vote(0, yes, "last")
	if !w.await(n, 1, "last") {
		t.Fatal(n.Err())
	}
	must(t, n.Close())
	peers.leave()
}

func TestOutageAtEachDiskOperationBreaksNoPromise(t *testing.T) {
	for _, outage := range memfs.Outages {
		if !outage.PowerLoss {
			continue // the stores' own tests have the milder ones
		}
		t.Run(outage.Name, func(t *testing.T) {
			c := newCluster(t, 4)
			for op := 1; !t.Failed(); op++ {
				c.format(subject, uint64(op))
				w := c.newWitness()
				var p promises
				struck := c.disks[subject].Strike(outage, op, func() { p = workUntilStruck(c, w) })
				requireKept(c, w, p)
				if !struck {
					if t.Logf("%d operations", op-1); !p.last {
						t.Errorf("with no fault, the work ended early: %+v", p)
					}
					return
				}
			}
		})
	}
}

func TestFailedDiskStopsTheMemberUntilItIsReopened(t *testing.T) {
	for name, fault := range map[string]struct {
		strike func(*memfs.FS)
		err    error
	}{
		"write": {func(fs *memfs.FS) { fs.FailAt(1, memfs.ErrIO) }, memfs.ErrIO},
		"sync":  {func(fs *memfs.FS) { fs.FailAt(2, memfs.ErrIO) }, memfs.ErrIO},
		"full":  {func(fs *memfs.FS) { fs.SetCapacity(fs.Used()) }, memfs.ErrNoSpace},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, 4)
			w, n, fs := c.newWitness(), c.start(subject), c.disks[subject]
			peers := w.surround(n)
			must(t, n.Propose(c.ctx, proposals(yes, "before")))
			w.await(n, 0, "before")
			waited := make(chan error)
			go func() {
				_, err := n.Wait(c.ctx, "before")
				waited <- err
			}()

			// The ordered log's first flush must not be the one that meets the fault.
			c.eventually("the log to start", func() bool { return peers[0].logHeard.Load() })
			fault.strike(fs)
			refused := names(strings.Repeat("x", 240), 5000) // more than the log has reserved
			err := n.Propose(c.ctx, proposals(yes, refused...))
			requireError(t, "Propose", err, api.ErrClosed)
			requireError(t, "Propose", err, fault.err)
			requireError(t, "Wait", <-waited, fault.err)
			c.awaitStop(n)
			if s := n.Status(); s.Ready || !strings.Contains(s.Stopped, "saving votes") || !strings.Contains(s.Stopped, fault.err.Error()) {
				t.Errorf("ready: %v, stopped: %q", s.Ready, s.Stopped)
			}

			// The disk would work now, and must not be tried.
			fs.SetCapacity(memfs.Unlimited)
			ops := fs.Ops()
			requireError(t, "a later Propose", n.Propose(c.ctx, proposals(yes, "after")), fault.err)
			if fs.Ops() != ops {
				t.Errorf("%d disk operations follow the failure", fs.Ops()-ops)
			}
			_ = n.Close()
			peers.leave()
			if w.voted(refused[0], 0) || w.voted("after", 0) {
				t.Error("a vote has left that the disk refused")
			}

			fs.Restart()
			n = c.start(subject)
			requireError(t, "the other value", n.Propose(c.ctx, proposals(no, "before")), api.ErrConflict)
			w.surround(n).decideYes("before", "after")
			c.awaitAll(n, []string{"before", "after"}, yes)
		})
	}
}

func TestFailedArchiveStopsTheMemberAndShowsNoUnsyncedDecision(t *testing.T) {
	c := newCluster(t, 1)
	fs := c.disks[subject]
	// The vote is synced by now, so the next operation is the archive's.
	n, err := c.open(subject, node.Options{OnDecide: func(api.Decision) { fs.FailAt(1, memfs.ErrIO) }})
	must(t, err)
	_ = n.Propose(c.ctx, proposals(yes, "question")) // the stop may overtake its answer
	_, err = n.Decisions(c.ctx, 0, 1)
	requireError(t, "the feed", err, memfs.ErrIO)
	c.awaitStop(n)
	c.cutPower(subject, n)
	c.awaitAll(c.start(subject), []string{"question"}, yes)
}

func TestCheckpointsUnderLoadKeepWhatIsUndecided(t *testing.T) {
	c := newCluster(t, 4)
	w, n := c.newWitness(), c.start(subject)
	peers := w.surround(n)
	files := func() string {
		list, err := c.disks[subject].List(c.path(subject, home.VotesFolder))
		must(t, err)
		return fmt.Sprint(list)
	}

	// Each wave leaves one question open, and none waits for its decisions.
	var open, decided []string
	for first, after := files(), 0; after < 3; {
		if files() != first {
			after++
		}
		if len(open) == 1000 {
			t.Fatal("the vote log is never replaced")
		}
		name := fmt.Sprint("open", len(open))
		wave := names(name+strings.Repeat("x", 240), 256)
		open, decided = append(open, name), append(decided, wave...)
		peers.vote(0, no, name)
		peers.decideYes(wave...)
		must(t, n.Propose(c.ctx, append(proposals(yes, wave...), proposals(no, name)...)))
	}
	w.await(n, 1, open...)
	c.awaitAll(n, decided, yes)
	c.cutPower(subject, n)
	peers.leave()

	n = c.start(subject)
	for _, name := range open {
		requireError(t, "the other value for "+name, n.Propose(c.ctx, proposals(yes, name)), api.ErrConflict)
	}
	for _, name := range decided {
		if _, err := n.Get(name); err != nil {
			requireError(t, name, err, api.ErrPending)
		}
	}
	peers = w.surround(n)
	peers.vote(0, yes, append(open, "last")...)
	w.await(n, 1, "last")
}

func TestPeerThatStopsReadingHoldsNothingUp(t *testing.T) {
	c := newCluster(t, 4)
	w, n := c.newWitness(), c.start(subject)
	peers := w.surround(n)
	<-w.puppet(3, true).linked
	// The sockets are full once the deaf peer falls behind the others.
	behind := func() bool {
		links := n.Status().Peers
		return links[0].BytesSent > links[2].BytesSent+1<<20
	}
	for wave := 0; !behind(); wave++ {
		if wave == 200 {
			t.Fatal("the deaf peer's link never fills")
		}
		questions := names(fmt.Sprint(wave, strings.Repeat("x", 240)), 512)
		must(t, n.Propose(c.ctx, proposals(yes, questions...)))
		peers.decideYes(questions...)
		c.awaitAll(n, questions, yes)
	}
	must(t, n.Close())
}
