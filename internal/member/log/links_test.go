package log

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

// bulky returns an entry that fills most of a batch, when the unit is MinUnit.
func bulky(label string) string { return label + strings.Repeat(".", 2*MinUnit) }

func newScaledCluster(t testing.TB, puppets ...int) *cluster {
	return startCluster(t, 4, Config{NewRules: true, Unit: MinUnit}, puppets...)
}

func TestNoSecondCopyFollowsABatchThatIsOnItsLink(t *testing.T) {
	c := newScaledCluster(t)
	c.leaveOut(3, plain(bulky("slow")))
	c.wait(300)
	if c.release(); c.copies("slow") != 3 {
		t.Fatalf("it was sent %d times", c.copies("slow"))
	}
	c.expect(bulky("slow"))
}

func TestABatchIsSentAgainOnlyWhereItsLinkLostIt(t *testing.T) {
	c := newScaledCluster(t, 2)
	c.lose = func(from, to int, frame []byte) bool { return from == 3 && to == 0 && KindOf(frame) == KindBatch }
	c.append(3, plain(bulky("lost")))
	c.wait(2)
	c.lose = nil
	c.relink(3)
	if c.run(); c.copies("lost") != 4 {
		t.Fatalf("it was sent %d times", c.copies("lost"))
	}
	c.expect(bulky("lost"))
}

// The others have accepted the batch. Member 0 has its notice, and so waits for it.
func TestAMemberWaitsForAnAnnouncedBatchButNotForEver(t *testing.T) {
	c := newScaledCluster(t)
	c.lose = func(from, to int, frame []byte) bool { return from == 3 && to == 0 && KindOf(frame) == KindBatch }
	c.say(3, bulky("announced"))
	if c.wait(probeWait - 2); c.copies("announced") != 3 {
		t.Fatalf("it was sent %d times", c.copies("announced"))
	}
	c.wait(probeWait)
	c.expect(bulky("announced"))
}

func TestWhatIsQueuedForAPeerThatStopsReadingIsBounded(t *testing.T) {
	c := newScaledCluster(t)
	c.hold = func(_, to int, _ []byte) bool { return to == 3 }
	var want []string
	for i := range 60 {
		want = append(want, c.say(0, bulky(fmt.Sprint(i)))...)
	}
	queued := 0
	for _, frame := range c.held {
		if KindOf(frame.payload) == KindBatch {
			queued += len(frame.payload)
		}
	}
	if limit := c.machines[0].limits; queued > limit.link+limit.batch.bytes {
		t.Errorf("%d bytes of batches are queued", queued)
	}
	c.release()
	c.wait(2 * stallWait)
	c.expect(want...)
}

// Each step here is one trip over all links.
func TestCatchingUpTakesAFewTripsAndUsesEveryPeer(t *testing.T) {
	c := newCluster(t)
	c.kill(3)
	want := c.say(0, numbers(10*MaxWindow)...)
	clear(c.decisions)
	c.sent = nil
	c.restart(3)
	c.hold = func(int, int, []byte) bool { return true }
	for range 5 {
		c.deliverHeld()
		c.run()
	}
	c.expect(want...)
	for member := range 3 {
		if served := len(messages[*batch](c, member)); served < len(want)/4 || served > len(want)/2 {
			t.Errorf("member %d served %d of %d batches", member, served, len(want))
		}
	}
}

func TestAPeerThatServesNothingOrNonsenseOnlyDelaysCatchingUp(t *testing.T) {
	c := startCluster(t, 4, Config{NewRules: true, Unit: MinUnit, Window: 8})
	c.kill(3)
	want := c.say(0, numbers(300)...)
	clear(c.decisions)
	c.restart(3)
	c.lose = func(from, _ int, frame []byte) bool {
		if from != 2 || KindOf(frame) != KindBatch {
			return false
		}
		if slot := newReader(4, frame[2:]).slot(); slot.Height%2 == 0 {
			c.deliver(2, c.batch(slot.Height, slot.Sender, plain("nonsense")).frame, 3)
		}
		return true
	}
	c.wait(100)
	c.expect(want...)
}

func TestAFloodOfOutlinesAndRequestsIsBounded(t *testing.T) {
	c := startCluster(t, 4, Config{NewRules: true, Unit: MinUnit, Window: 8}, 3)
	c.say(0, bulky("wanted"))
	for i := range uint64(100) {
		c.deliver(3, (&outlines{after: i * pageWeight, heights: make([]outline, pageWeight)}).frame(), 0)
		c.deliver(3, notice{Slot: Slot{i, 3}, bytes: MinUnit}.frame(), 0)
		c.deliver(3, c.batch(100+i, 3, plain(bulky("early"))).frame, 0)
		request := &fetch{slots: slices.Repeat([]Slot{{1, 0}}, 64)}
		for k := range 32 {
			request.slots[k].Height = i*32 + uint64(k)
		}
		c.deliver(3, request.frame(), 0)
		c.run() // the harness checks every limit
	}
	if c.copies("wanted") != 3 {
		t.Fatalf("a batch that was never confirmed was sent %d times", c.copies("wanted"))
	}
	c.expect(bulky("wanted"), c.say(1, "still going")[0])
}

// At each height the liar announces its batch to member 0, behind others that never come,
// and sends it only to the rest.
func TestFalseNoticesAreBelievedOnlyOnce(t *testing.T) {
	c := newCluster(t, 3)
	for round := range 4 {
		b := c.batch(c.machines[0].Head().Height+1, 3, plain("junk"))
		c.relink(3)
		for _, slot := range []Slot{{1 << 40, 3}, {1 << 41, 3}, b.Slot} {
			c.deliver(3, notice{Slot: slot, bytes: maxBatchBytes}.frame(), 0)
		}
		c.deliver(3, b.frame, 1, 2)
		c.deliver(3, c.echo(3, b).frame(), 0, 1, 2)
		s := c.append(0, plain("honest"))
		if c.wait(2); round == 0 {
			c.wait(2 * probeWait)
		}
		if len(s.Indexes) == 0 {
			t.Fatalf("append %d still waits", round)
		}
	}
}

func TestALiarPaysForSearchesAndChecks(t *testing.T) {
	c := newCluster(t, 3)
	c.say(0, "a")
	before := c.stores[0].reads
	for range 10_000 {
		_ = c.offer(3, 0, echoQuorumFrame(Slot{1, 0}, nil))
		c.deliver(3, c.batch(1, 0, plain("a")).frame, 0)
	}
	if reads := c.stores[0].reads - before; reads > 2*serveBurst/searchCost {
		t.Errorf("it read the store %d times", reads)
	}
	bare := &echoQuorum{Slot: Slot{1, 3}}
	for signer := range 3 {
		bare.echoes = append(bare.echoes, c.echo(signer, newBatch(bare.Slot, nil, nil, nil)))
	}
	if c.machines[1].Admit(3, bare) {
		t.Error("an echo quorum that can lead to no claim is worth a check")
	}

	old := newOldCluster(t, 3)
	old.deliver(3, old.statements(nil, 3).append(newFrame(KindStatements, 0)), 0)
	if old.machines[0].Admit(3, old.statements(nil, 3)) || old.machines[0].Admit(3, old.statements(nil, 1, 2)) {
		t.Error("statements that add nothing are worth a check")
	}
}
