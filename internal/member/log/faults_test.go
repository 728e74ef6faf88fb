package log

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/proof"
)

// The tests here hold under the old rules and the new.

func TestABatchIsFetchedFromOthersWhenItsSenderIsDead(t *testing.T) {
	underBothRules(t, func(t *testing.T, start func(testing.TB, ...int) *cluster) {
		c := start(t)
		c.lose = func(from, to int, _ []byte) bool { return from == 3 && to == 0 }
		c.append(3, plain("last words"))
		c.run()
		if !c.decisions[Slot{1, 3}] || c.machines[0].Head().Height != 0 {
			t.Fatal("agreement should have said yes, with member 0 lacking the batch")
		}
		c.kill(3)
		c.lose = func(_, _ int, frame []byte) bool {
			return KindOf(frame) == KindSummary || KindOf(frame) == KindOutlines
		}
		c.wait(2)
		c.expect("last words")
	})
}

func TestEachEntryTakesEffectOnceWhereverAKillFalls(t *testing.T) {
	underBothRules(t, func(t *testing.T, start func(testing.TB, ...int) *cluster) {
		var entries []api.NewEntry
		var want []string
		for i := range tileWidth + 2 {
			if want = append(want, fmt.Sprint("entry ", i)); i%50 == 0 {
				entries = append(entries, keyed("key", want[i]), keyed("key", want[i]))
			} else {
				entries = append(entries, plain(want[i]))
			}
		}
		play := func() *cluster {
			c := start(t)
			c.append(1, entries...)
			c.run()
			return c
		}
		for kept := range len(play().stores[0].puts) + 1 {
			c := play()
			c.stores[0].synced = kept
			c.restart(0)
			retry := c.append(0, keyed("key", "entry 50"))
			c.wait(20)
			c.expect(want...)
			if !slices.Equal(retry.Indexes, []uint64{51}) {
				t.Fatalf("with %d records kept, a retry got %v", kept, retry.Indexes)
			}
			c.checkProof(0, 7, want[6])
		}
	})
}

func (c *cluster) checkProof(member int, index uint64, data string) {
	c.t.Helper()
	encoded, err := c.machines[member].Prove(index)
	if encoded == nil && err == nil {
		c.run()
		encoded, err = c.machines[member].Prove(index)
	}
	if err := errors.Join(err, proof.Check(c.ring.Rules, index, []byte(data), encoded)); err != nil {
		c.t.Fatalf("entry %d at member %d: %v", index, member, err)
	}
}

// Sending a batch only for the height that was seen would leave a gap below it.
func TestALiarThatOpensOnlyAFarHeightLeavesNoGap(t *testing.T) {
	underBothRules(t, func(t *testing.T, start func(testing.TB, ...int) *cluster) {
		c := start(t, 3)
		c.deliver(3, c.batch(20, 3, plain("far")).frame, 0, 1, 2)
		c.run()
		c.expect("far")
	})
}

// A liar sends one batch to 0 and 1 and another to 2. Only 0 sees a quorum of
// echoes. It settles and restarts before the others ask which batch was accepted.
func TestAnEchoQuorumOutlivesItsHeight(t *testing.T) {
	underBothRules(t, func(t *testing.T, start func(testing.TB, ...int) *cluster) {
		c := start(t, 3)
		shown := c.batch(1, 3, plain("shown"))
		other := c.batch(1, 3, plain("other"))
		c.propose(3, Proposal{Slot{1, 3}, true})
		c.deliver(3, shown.frame, 0, 1)
		c.deliver(3, other.frame, 2)
		c.deliver(3, c.echo(3, shown).frame(), 0)
		c.deliver(3, c.echo(3, other).frame(), 1, 2)
		c.lose = func(_, _ int, frame []byte) bool { return KindOf(frame) == KindEchoQuorum }
		c.wait(2)
		c.lose = nil
		if c.machines[0].Head().Height != 1 || c.machines[1].Head().Height != 0 || c.machines[2].Head().Height != 0 {
			t.Fatal("member 0 should have settled alone")
		}
		c.restart(0)
		c.wait(4)
		c.expect("shown")
	})
}

func TestAMemberCatchesUpWithoutTheDecisions(t *testing.T) {
	underBothRules(t, func(t *testing.T, start func(testing.TB, ...int) *cluster) {
		c := start(t)
		c.kill(3)
		var want []string
		for i := range 3*MaxWindow + 5 {
			want = append(want, fmt.Sprint(i))
			c.append(i%3, plain(want[i]))
			c.run()
		}
		clear(c.decisions)
		c.restart(3)
		c.run()
		c.expect(want...)
		c.append(3, plain("back"))
		c.run()
		c.expect(append(want, "back")...)
	})
}

func TestAMemberWithAnOldDiskLosesNoAppend(t *testing.T) {
	underBothRules(t, func(t *testing.T, start func(testing.TB, ...int) *cluster) {
		c := start(t)
		for _, data := range []string{"a", "b"} {
			c.append(0, plain(data))
			c.run()
		}
		c.stores[0].synced = 0
		c.restart(0)
		s := c.append(0, plain("c"))
		c.wait(20)
		c.expect("a", "b", "c")
		if !slices.Equal(s.Indexes, []uint64{3}) {
			t.Fatalf("it got %v", s.Indexes)
		}
	})
}

func TestAFailedReadStopsTheMachineBeforeItWrites(t *testing.T) {
	underBothRules(t, func(t *testing.T, start func(testing.TB, ...int) *cluster) {
		c := start(t)
		c.append(0, keyed("k", "once"))
		c.run()
		c.append(1, keyed("k", "twice"))
		for len(c.decisions) < 2*len(c.machines) {
			for member := range c.machines {
				if len(c.decisions) < 2*len(c.machines) {
					c.flush(member)
				}
			}
		}
		c.stores[0].err = errors.New("bad sector")
		if _, err := c.machines[0].Flush(c.now); !errors.Is(err, c.stores[0].err) {
			t.Fatalf("Flush gave %v", err)
		}
		if _, settled := c.stores[0].latest[heightKey(2)]; settled {
			t.Fatal("it settled a height on a failed look-up")
		}
	})
}

func TestAMemberEchoesOnlyTheFirstBatchAcrossARestart(t *testing.T) {
	underBothRules(t, func(t *testing.T, start func(testing.TB, ...int) *cluster) {
		for _, height := range []uint64{1, MaxWindow} {
			c := start(t, 1, 2, 3)
			first, second := c.batch(height, 3, plain("first")), c.batch(height, 3, plain("second"))
			c.deliver(3, first.frame, 0)
			c.run()
			c.restart(0)
			c.sent = nil
			c.deliver(3, second.frame, 0)
			c.wait(10)
			if echoed := slices.Compact(c.echoed(0, first.Slot)); !slices.Equal(echoed, []hash{first.digest}) {
				t.Fatalf("at height %d it should repeat its echo of the first batch, and it echoed %v", height, echoed)
			}
		}
	})
}

func TestTheFirstPlaceInAHeightGoesRound(t *testing.T) {
	underBothRules(t, func(t *testing.T, start func(testing.TB, ...int) *cluster) {
		c := start(t)
		for range 2 {
			for member := range 3 {
				c.append(member, plain(fmt.Sprint(member)))
			}
			c.run()
		}
		var firsts []int
		for height := range uint64(2) {
			parts := c.machines[0].store.settlement(len(c.machines), height+1).parts
			parts = slices.DeleteFunc(parts, func(p *part) bool { return p.Height != height+1 })
			firsts = append(firsts, parts[0].Sender)
		}
		if !slices.Equal(firsts, []int{1, 2}) {
			t.Fatalf("the first places went to %v", firsts)
		}
	})
}

func TestHeightsOverlapWhileDecisionsAreSlow(t *testing.T) {
	underBothRules(t, func(t *testing.T, start func(testing.TB, ...int) *cluster) {
		c := start(t)
		for height := range uint64(2 * DefaultPipeline) {
			for sender := range c.machines {
				c.decisions[Slot{height + 1, sender}] = sender == 0 // which nobody hears of yet
			}
		}
		for _, data := range numbers(DefaultPipeline + 1) {
			c.say(0, data)
			c.now += c.machines[0].spacing()
		}
		if m := c.machines[0]; m.Head().Height != 0 || m.learned != DefaultPipeline {
			t.Fatalf("it has settled %d heights and opened %d", m.Head().Height, m.learned)
		}
	})
}

func TestCatchingUpBelievesNoFewerThanTPlusOnePeers(t *testing.T) {
	for _, newRules := range []bool{false, true} {
		c := startCluster(t, 7, Config{NewRules: newRules}, 5, 6)
		fake := c.batch(1, 6, plain("fake"))
		lie := (&summary{settled: 1, heights: [][]pick{{{6, fake.digest}}}}).frame()
		if newRules {
			lie = (&outlines{head: Head{1, 1}, heights: []outline{{{fake.Slot, fake.digest, len(fake.frame)}}}}).frame()
		}
		for _, liar := range []int{5, 6, 5} {
			c.deliver(liar, lie, 0)
		}
		c.run()
		c.deliver(5, fake.frame, 0)
		c.run()
		c.expect(c.say(1, "true")...)
	}
}
