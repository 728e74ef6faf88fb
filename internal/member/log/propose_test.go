package log

import (
	"slices"
	"testing"
)

func TestAMemberThatIsDownOrSilentGetsItsNoWithTheFirstYes(t *testing.T) {
	for _, silent := range []bool{false, true} {
		c := newCluster(t, 3)
		if !silent {
			c.kill(3)
		}
		for _, m := range c.machines[:3] {
			m.peers[3].guessFrom = Never
		}
		c.say(0, "first")
		c.wait(patienceWait)
		c.decisions[Slot{2, 0}] = true // nobody hears of it, so n-t decisions cannot be the reason
		c.say(0, "second")
		if accepted, decided := c.decisions[Slot{2, 3}]; accepted || !decided {
			t.Errorf("with silent %t, the proposals are %v", silent, c.proposals[Slot{2, 3}])
		}
	}
}

// Member 3 keeps its link up, and neither echoes nor passes. Member 2 misses a batch.
// That leaves two slots open, and so there are never n-t decisions.
func TestATimeoutEndsAHeightThatHasTwoSlotsOpen(t *testing.T) {
	c := newCluster(t, 3)
	c.hold = func(from, to int, frame []byte) bool { return from == 0 && to == 2 && KindOf(frame) == KindBatch }
	c.append(0, plain("through"))
	c.wait(patienceWait + 2)
	if height := c.machines[1].Head().Height; height != 1 {
		t.Fatalf("it has settled %d heights", height)
	}
	c.release()
	c.expect("through")
}

// Every message takes longer than the first timeout, and the batches with claims are
// never adopted themselves. Only a timeout that grows lets them in.
func TestPatienceGrowsUntilSlowBatchesGetIn(t *testing.T) {
	c := newCluster(t)
	s := c.append(0, plain("slow"))
	c.hold = func(int, int, []byte) bool { return true }
	for range 40 {
		c.wait(2 * patienceWait)
		c.deliverHeld()
	}
	if len(s.Indexes) == 0 {
		t.Fatalf("the entry is still out at %+v", c.machines[0].Head())
	}
}

func TestAPassDoesNotStopAnEchoOfTheSlotsBatch(t *testing.T) {
	c := newCluster(t, 3)
	c.deliver(3, pass{height: 1}.frame(), 0, 1, 2)
	c.run()
	c.deliver(3, c.batch(1, 3, plain("after all")).frame, 0, 1, 2)
	c.run()
	c.say(0, "next")
	c.expect("after all", "next")
}

// A pass leaves nothing on disk. Member 0 alone has settled a height of passes when the
// others restart, so they cannot catch up from t+1 peers, and know of no open height.
func TestAHeightOfPassesIsFoundAgainAfterARestart(t *testing.T) {
	c := newCluster(t, 3)
	c.kill(1)
	c.kill(2)
	for sender := range c.machines {
		c.decide(Slot{1, sender}, false)
	}
	c.run()
	c.restart(1)
	c.restart(2)
	c.wait(2 * stallWait)
	if heights := []uint64{c.machines[1].Head().Height, c.machines[2].Head().Height}; !slices.Equal(heights, []uint64{1, 1}) {
		t.Fatalf("they are at %v", heights)
	}
}

func TestAnEchoQuorumComesBackFromTheVoteLog(t *testing.T) {
	c := newCluster(t, 1, 2, 3)
	b := c.batch(1, 3, plain("a"))
	c.deliver(3, b.frame, 0)
	c.run()
	synced := c.stores[0].synced
	c.deliver(3, c.echo(3, b).frame(), 0)
	c.deliver(2, c.echo(2, b).frame(), 0)
	c.run()
	if !c.proposals[b.Slot][0] || c.stores[0].synced != synced {
		t.Fatal("the yes should need no sync of the store")
	}
	c.restart(0)
	// The vote log drops its records once the store is synced.
	c.stores[0].synced, c.journals[0] = len(c.stores[0].puts), nil
	c.restart(0)
	c.deliver(1, (&fetch{echoQuorums: true, slots: []Slot{b.Slot}}).frame(), 0)
	if c.run(); len(messages[*echoQuorum](c, 0)) != 1 {
		t.Fatal("it cannot show the echo quorum")
	}
}

// A liar keeps heights open one after the other. We give up on a second slot of member 1
// before its batch for the first arrives.
func TestPatienceGrowsOnceWhenOverlappingSlotsWereGivenUp(t *testing.T) {
	c := newCluster(t, 1, 2, 3)
	for height := range uint64(3) {
		c.deliver(3, pass{height: height + 1}.frame(), 0)
		c.wait(1)
	}
	c.wait(patienceWait)
	for height := range uint64(3) {
		c.deliver(1, c.batch(height+1, 1, plain("slow")).frame, 0)
		if doublings := c.machines[0].peers[1].doublings; doublings != 1 {
			t.Fatalf("after batch %d, its patience has doubled %d times", height+1, doublings)
		}
	}
}

func TestALoneAppendWaitsForNoPassUntilThatProvesWrong(t *testing.T) {
	c := newCluster(t)
	c.hold = func(from, _ int, _ []byte) bool { return from == 3 }
	isGivenUp := func(data string) bool {
		height := c.machines[0].Head().Height + 1
		c.decisions[Slot{height, 0}] = true // nobody hears of it, so n-t decisions cannot be the reason
		c.say(0, data)
		_, decided := c.proposals[Slot{height, 3}][0]
		c.decide(Slot{height, 0}, true)
		c.run()
		return decided
	}
	c.append(3, plain("meanwhile"))
	if !isGivenUp("first") {
		t.Fatal("it waited for a distant member's pass")
	}
	c.release()
	c.expect("first", "meanwhile")
	c.hold = func(from, _ int, _ []byte) bool { return from == 3 }
	if isGivenUp("second") {
		t.Fatal("it did not wait for a member that has just had a batch left out")
	}
}
