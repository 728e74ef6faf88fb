package log

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/api"
)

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
	for i := range numberingSpan + 5 {
		c.append(0, plain(fmt.Sprint(i)))
		c.run()
		if i == numberingSpan-1 {
			want = append(want, "first") // the origin waits for it here
		}
		want = append(want, fmt.Sprint(i))
	}
	c.wait(2 * handoverWait)
	c.expect(want...)
	if !slices.Equal(first.Indexes, []uint64{numberingSpan}) || messages[handover](c, 0)[0].sequence != 1 {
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

// Member 3 hands each member parcels that were never left out, each a whole batch.
func TestJunkThatIsHandedOverDelaysNoAppend(t *testing.T) {
	for _, newRules := range []bool{false, true} {
		c := startCluster(t, 4, Config{NewRules: newRules, Unit: 4096}, 3)
		liar := &Machine{rules: c.ring.Rules, config: Config{Signer: c.ring.Secrets[3].Signer}}
		junk := slices.Repeat([]api.NewEntry{keyed("k", "x")}, c.machines[0].limits.batch.entries)
		for sequence := range uint64(numberingSpan) {
			c.deliver(3, liar.handoverFrame(c.parcel(3, sequence+1, junk...)), 0, 1, 2)
		}
		s := c.append(0, plain("honest"))
		c.run()
		if len(s.Indexes) == 0 || c.stores[0].latest[heightKey(1)].number < s.Indexes[0] {
			t.Errorf("with new rules %t, the append got %v, which is not in the first height", newRules, s.Indexes)
		}
	}
}

func TestAHelpersOwnLoadCannotKeepAnEntryOut(t *testing.T) {
	c := startCluster(t, 4, Config{Unit: 4096})
	c.lose = shutOut(3)
	s := c.append(3, plain("distant"))
	full := slices.Repeat([]api.NewEntry{plain("a")}, c.machines[0].limits.batch.entries)
	for range 12 {
		for member := range 3 {
			c.append(member, full...)
		}
	}
	c.run()
	if size := c.machines[0].Head().Size; len(s.Indexes) == 0 || s.Indexes[0] > size*5/6 {
		t.Fatalf("the entry got %v of %d", s.Indexes, size)
	}
}
