package log

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/proof"
)

func TestABatchIsFetchedFromOthersWhenItsSenderIsDead(t *testing.T) {
	c := newOldCluster(t)
	c.lose = func(from, to int, _ []byte) bool { return from == 3 && to == 0 }
	c.append(3, plain("last words"))
	c.run()
	if !c.decisions[Slot{1, 3}] || c.machines[0].Head().Height != 0 {
		t.Fatal("agreement should have said yes, with member 0 lacking the batch")
	}
	c.kill(3)
	c.lose = func(_, _ int, frame []byte) bool { return KindOf(frame) == KindSummary }
	c.wait(2)
	c.expect("last words")
}

func TestAMemberEchoesOnlyTheFirstBatchAcrossARestart(t *testing.T) {
	c := newOldCluster(t, 1, 2, 3)
	first := newOldBatch(Slot{1, 3}, []*parcel{c.parcel(3, 1, plain("first"))})
	second := newOldBatch(Slot{1, 3}, []*parcel{c.parcel(3, 1, plain("second"))})
	c.deliver(3, first.frame, 0)
	c.run()
	c.restart(0)
	c.deliver(3, second.frame, 0)
	c.wait(10)

	echoed := 0
	for _, e := range messages[*echo](c, 0) {
		if slices.Contains(e.picks, pick{3, second.digest}) {
			t.Fatal("it echoed the second")
		}
		if slices.Contains(e.picks, pick{3, first.digest}) {
			echoed++
		}
	}
	if echoed <= 3 {
		t.Fatal("it did not repeat its echo of the first")
	}
}

func TestEachEntryTakesEffectOnceWhereverAKillFalls(t *testing.T) {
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
		c := newOldCluster(t)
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
	c := newOldCluster(t, 3)
	c.deliver(3, newOldBatch(Slot{20, 3}, []*parcel{c.parcel(3, 1, plain("far"))}).frame, 0, 1, 2)
	c.run()
	c.expect("far")
}

// If the origin signed only (origin, number), the forgery would count, and the
// true parcel would be dropped as its copy.
func TestAHelperCannotPutOtherEntriesUnderAParcelsNumber(t *testing.T) {
	c := newOldCluster(t, 3)
	genuine := c.parcel(0, 1, keyed("k", "pay 10"))
	c.machines[0].handoverFrame(genuine)
	for _, other := range []*parcel{
		c.parcel(0, 1, keyed("k", "pay 99")),
		c.parcel(0, 1, keyed("j", "pay 10")),
		c.parcel(0, 2, keyed("k", "pay 10")),
		c.parcel(1, 1, keyed("k", "pay 10")),
	} {
		for _, other.signature = range [][]byte{genuine.signature, nil} {
			if err := c.offer(3, 2, newOldBatch(Slot{1, 3}, []*parcel{other}).frame); !errors.Is(err, errBadSignature) {
				t.Errorf("a forged parcel got %v", err)
			}
		}
	}
	c.deliver(3, newOldBatch(Slot{1, 3}, []*parcel{genuine, genuine}).frame, 0, 1, 2)
	c.run()
	c.expect("pay 10")
}

// A liar keeps a parcel that it was handed, and plays it after the origin's restart.
func TestAParcelsNumberIsNeverUsedAgain(t *testing.T) {
	c := newOldCluster(t)
	c.lose = func(from, _ int, frame []byte) bool {
		return from == 0 && (KindOf(frame) == KindOldBatch || KindOf(frame) == KindHandover)
	}
	c.append(0, plain("before"))
	c.wait(5)
	c.restart(0)
	c.append(0, plain("after"))
	c.wait(5)

	numbers := map[uint64]string{}
	for _, h := range messages[handover](c, 0) {
		if body, used := numbers[h.sequence]; used && body != string(h.body) {
			t.Fatalf("number %d is used for %q and %q", h.sequence, body, h.body)
		}
		numbers[h.sequence] = string(h.body)
	}
	if len(numbers) != 2 {
		t.Fatalf("it handed over %d parcels", len(numbers))
	}
}

// Remembering only an origin's highest number would drop the first parcel.
func TestAParcelThatWasLeftOutCountsAfterLaterOnes(t *testing.T) {
	c := newOldCluster(t)
	c.lose = func(from, _ int, frame []byte) bool {
		return from == 0 && (KindOf(frame) == KindOldBatch || KindOf(frame) == KindHandover)
	}
	first := c.append(0, plain("first"))
	c.run()
	c.lose = nil
	var want []string
	for i := range markSpan + 5 {
		c.append(0, plain(fmt.Sprint(i)))
		c.run()
		if i == markSpan-1 {
			want = append(want, "first") // the origin waits for it here
		}
		want = append(want, fmt.Sprint(i))
	}
	c.wait(2 * handoverWait)
	c.expect(want...)
	if !slices.Equal(first.Indexes, []uint64{markSpan}) || messages[handover](c, 0)[0].sequence != 1 {
		t.Fatalf("the first got %v", first.Indexes)
	}
	for _, b := range messages[*batch](c, 0) {
		for _, p := range b.parcels {
			if strings.HasSuffix(string(p.body), "first") && p.sequence != 1 {
				t.Fatal("the first lost its number")
			}
		}
	}
}

// A liar sends one batch to 0 and 1 and another to 2. Only 0 sees a quorum of
// echoes. It settles and restarts before the others ask which batch was accepted.
func TestACertificateOutlivesItsHeight(t *testing.T) {
	c := newOldCluster(t, 3)
	shown := newOldBatch(Slot{1, 3}, []*parcel{c.parcel(3, 1, plain("shown"))})
	other := newOldBatch(Slot{1, 3}, []*parcel{c.parcel(3, 1, plain("other"))})
	c.propose(3, Proposal{Slot{1, 3}, true})
	c.deliver(3, shown.frame, 0, 1)
	c.deliver(3, other.frame, 2)
	c.deliver(3, c.echo(3, shown).frame(), 0)
	c.deliver(3, c.echo(3, other).frame(), 1, 2)
	c.run()
	if c.machines[0].Head().Height != 1 || c.machines[1].Head().Height != 0 || c.machines[2].Head().Height != 0 {
		t.Fatal("member 0 should have settled alone")
	}
	c.restart(0)
	c.wait(4)
	c.expect("shown")
}

// A no on member 2, for its broken links, would leave the height short of n-t yeses.
func TestNobodyProposesNoBeforeAQuorumOfYeses(t *testing.T) {
	c := newOldCluster(t, 3)
	c.machines[0].LinkDown(2)
	c.machines[1].LinkDown(2)
	c.lose = shutOut(2)
	c.append(0, plain("through"))
	c.wait(1)
	// A member may hear of a no before the yeses that led to it.
	c.machines[0].Decided(Slot{1, 3}, false)
	c.wait(1)
	if len(c.proposals[Slot{1, 2}])+len(c.proposals[Slot{1, 3}]) > 0 {
		t.Fatalf("with two yeses, the proposals are %v", c.proposals)
	}
	c.lose = nil
	c.restart(2)
	c.wait(2 * stallWait)
	c.expect("through")
}

// A new link must not start the wait afresh, or a liar could put it off for ever.
func TestALiarThatKeepsReconnectingDelaysNoRetry(t *testing.T) {
	c := newOldCluster(t, 3)
	c.lose = shutOut(0)
	c.append(0, plain("through"))
	c.run()
	c.lose = nil
	for range 10 * stallWait {
		for _, m := range c.machines[:3] {
			m.LinkDown(3)
			m.LinkUp(3)
		}
		c.wait(1)
	}
	c.expect("through")
}

// Member 3 keeps many heights open. At each, the network leaves out one batch: the
// first that has the entry. Its carriers must not just take turns.
func TestOverlappingHeightsCannotKeepAnEntryOut(t *testing.T) {
	c := newOldCluster(t)
	var passing uint64          // the last height whose echoes arrive
	victims := map[uint64]int{} // by height
	helpers := map[int]bool{}   // who gets handovers
	c.lose = func(from, to int, frame []byte) bool {
		switch message, _ := Parse(c.ring.Rules, frame); m := message.(type) {
		case *echo:
			return m.height > passing
		case handover:
			return !helpers[to]
		case *batch:
			if _, chosen := victims[m.Height]; !chosen && len(m.parcels) > 0 {
				victims[m.Height] = from
			}
			return len(m.parcels) > 0 && victims[m.Height] == from
		}
		return false
	}
	s := c.append(0, plain("wanted"))
	parcel := c.parcel(0, 1, plain("wanted"))
	for ; passing < 10*DefaultPipeline; passing++ {
		c.deliver(3, c.echo(3, newOldBatch(Slot{passing + 3*DefaultPipeline, 3}, nil)).frame(), 0, 1, 2, 3)
		// At these heights the helpers' batches with the entry never meet the origin's.
		if helper := 1 + slices.Index([]uint64{6, 8}, passing); helper > 0 {
			helpers[helper] = true
			c.deliver(0, c.machines[0].handoverFrame(parcel), helper)
		}
		c.wait(stallWait + 1)
	}
	if head := c.machines[0].Head(); len(s.Indexes) == 0 {
		t.Fatalf("the log is at %+v, and left out %v", head, victims)
	}
	c.expect("wanted")
}

func TestOneLyingSummaryMovesNobody(t *testing.T) {
	c := newOldCluster(t, 3)
	fake := newOldBatch(Slot{1, 3}, []*parcel{c.parcel(3, 1, plain("fake"))})
	lie := summary{settled: 1, heights: [][]pick{{{3, fake.digest}}}}
	c.deliver(3, lie.frame(), 0, 0, 0)
	c.run()
	if c.machines[0].isVouched(1) {
		t.Fatal("it believed one member")
	}
	c.append(1, plain("true"))
	c.run()
	c.expect("true")
}

func TestAMemberCatchesUpWithoutTheDecisions(t *testing.T) {
	c := newOldCluster(t)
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
}

func TestAMemberWithAnOldDiskLosesNoAppend(t *testing.T) {
	c := newOldCluster(t)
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
}

func TestAFailedReadStopsTheMachineBeforeItWrites(t *testing.T) {
	c := newOldCluster(t)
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
}
