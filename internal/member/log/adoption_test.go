package log

import (
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/api"
)

// leaveOut has a member's next batch cross its links only at release.
func (c *cluster) leaveOut(member int, entries ...api.NewEntry) *Submission {
	c.t.Helper()
	c.hold = shutOut(member)
	s, before := c.append(member, entries...), c.machines[member].Head()
	c.wait(patienceWait + 2)
	if len(s.Indexes) > 0 || c.machines[member].Head() == before {
		c.t.Fatal("the batch should have been left out")
	}
	return s
}

// echoQuorum is what members 1 to 3 can make of a batch.
func (c *cluster) echoQuorum(b *batch) []byte {
	return echoQuorumFrame(b.Slot, []*echo{c.echo(1, b), c.echo(2, b), c.echo(3, b)})
}

func TestALoneAppendIsOneBatchAndOneHeight(t *testing.T) {
	c := newCluster(t)
	c.expect(c.say(1, "alone")...)
	for _, member := range []int{0, 2, 3} {
		if len(messages[*batch](c, member)) > 0 || len(messages[pass](c, member)) != 3 || len(messages[*echo](c, member)) > 3 {
			t.Errorf("member %d should send each peer one pass and one echo, and no batch", member)
		}
	}
	if height := c.machines[0].Head().Height; height != 1 {
		t.Errorf("it took %d heights", height)
	}
}

func TestABatchThatWasLeftOutIsAdoptedAndCrossesEachLinkOnce(t *testing.T) {
	c := newCluster(t)
	s := c.leaveOut(3, plain("from afar"))
	want := append(c.say(0, numbers(3*MaxWindow)...), "from afar")
	c.wait(20)
	c.release()
	c.expect(want...)
	if len(s.Indexes) != 1 || c.copies("from afar") != 3 {
		t.Fatalf("it got %v, and was sent %d times", s.Indexes, c.copies("from afar"))
	}
	for member, m := range c.machines {
		if p := &m.peers[3]; len(p.late) > 0 || p.echoed != (usage{}) {
			t.Errorf("member %d still holds %d late slots and %+v", member, len(p.late), p.echoed)
		}
	}
	c.rejoin(2)
	c.wait(2)
	c.expect(want...)
}

func TestAdoptionOutlivesAKillAtAnyRecord(t *testing.T) {
	play := func() *cluster {
		c := newCluster(t)
		c.leaveOut(3, keyed("k", "late"), plain("later"))
		c.release()
		return c
	}
	for _, victim := range []int{0, 3} {
		for kept := range len(play().stores[victim].puts) + 1 {
			c := play()
			c.stores[victim].synced, c.journals[victim] = kept, nil
			c.restart(victim)
			c.wait(10)
			c.say(victim, "next")
			c.wait(10)
			c.expect("late", "later", "next")
		}
	}
}

// A crash falls between the record of an adoption and that of its height. The member
// then works the height out again from its decisions, with no peer to copy it from.
func TestAnAdoptionCountsOnlyOnceItsHeightHasSettled(t *testing.T) {
	c := newCluster(t)
	c.leaveOut(3, plain("late"))
	c.release()
	c.stores[0].synced = c.stores[0].latest[adoptionKey(Slot{1, 3})].position + 1
	c.lose = func(_, _ int, frame []byte) bool { return KindOf(frame) == KindOutlines }
	c.restart(0)
	c.wait(10)
	c.expect("late")
}

func TestASenderPushesItsBatchAfterEveryoneRestarts(t *testing.T) {
	c := newCluster(t)
	c.leaveOut(3, plain("stored"))
	c.hold = nil
	for member := range c.machines {
		c.restart(member)
	}
	c.wait(2 * stallWait)
	c.expect("stored")
}

// The first batch has no entries, so memory forgets it when its height settles.
func TestALateEchoFindsAnEarlierOneOnDisk(t *testing.T) {
	c := newCluster(t, 3)
	first, second := newBatch(Slot{1, 3}, nil, nil, nil), c.batch(1, 3, plain("second"))
	c.deliver(3, first.frame, 0)
	c.wait(2 * patienceWait)
	c.deliver(3, second.frame, 0, 1)
	c.run()
	if slices.Contains(c.echoed(0, first.Slot), second.digest) || !slices.Contains(c.echoed(1, first.Slot), second.digest) {
		t.Fatal("only member 1, which had no earlier batch, may echo the second")
	}
}

func TestTLiarsClaimsAdoptNothing(t *testing.T) {
	c := startCluster(t, 7, Config{NewRules: true}, 5, 6)
	c.say(0, "first")
	for _, liar := range []int{5, 6} {
		c.deliver(liar, newBatch(Slot{2, liar}, []Slot{{1, 5}}, nil, nil).frame, 0, 1, 2, 3, 4)
	}
	c.say(0, "second")
	if !c.decisions[Slot{2, 5}] || !c.decisions[Slot{2, 6}] {
		t.Fatal("the claims should be in accepted batches")
	}
	c.expect("first", "second")
	for name, claims := range map[string][]Slot{"a slot twice": {{1, 5}, {1, 5}}, "its own height": {{3, 5}}} {
		if c.offer(6, 0, newBatch(Slot{3, 6}, claims, nil, nil).frame) == nil {
			t.Errorf("a batch that claims %s was taken", name)
		}
	}
}

// Overlapping heights claim a slot again, and a slow member claims one that has expired.
func TestOnlyASlotThatIsStillOutIsAdopted(t *testing.T) {
	c := startCluster(t, 4, Config{NewRules: true, SlotLife: 4})
	c.say(0, numbers(3)...)
	c.leaveOut(3, plain("adopted"))
	c.release()
	c.say(1, "accepted")
	m, head := c.machines[0], c.machines[0].Head().Height
	claims := []Slot{{0, 1}, {head - 4, 3}, {head - 3, 3}, {head - 2, 3}, {head, 1}}
	claimer := &batch{claims: claims}
	if got := m.adopt([]*batch{claimer, claimer}); !slices.Equal(got, claims[2:3]) {
		t.Fatalf("at height %d it adopts %v", head+1, got)
	}
}

// Member 0 alone is shown that a liar's batch has an echo quorum.
func TestAnEchoQuorumThatOneMemberHoldsIsSpread(t *testing.T) {
	c := newCluster(t, 3)
	c.say(0, "first")
	hidden := c.batch(1, 3, plain("hidden"))
	c.deliver(3, hidden.frame, 0, 1)
	c.run()
	c.deliver(3, c.echo(3, hidden).frame(), 0)
	c.wait(50)
	if height := c.machines[0].Head().Height; height != 1 {
		t.Fatalf("another member's slot made it open heights up to %d", height)
	}
	c.say(1, numbers(4)...)
	c.wait(2)
	c.sent = nil
	if c.say(1, "last"); len(messages[*batch](c, 0)) > 0 || !slices.Contains(c.log(0), "hidden") {
		t.Fatalf("member 0 still cannot pass, with the log %q", c.log(0))
	}
}

func TestABatchWithOnlyClaimsIsNeverEchoedLateOrClaimed(t *testing.T) {
	c := newCluster(t, 3)
	c.say(0, "first", "second")
	bare := newBatch(Slot{2, 3}, []Slot{{1, 3}}, nil, nil)
	c.deliver(3, bare.frame, 0)
	c.deliver(3, c.echoQuorum(bare), 0)
	c.run()
	if len(c.echoed(0, bare.Slot)) > 0 || c.machines[0].hasClaims() {
		t.Fatal("it spent an echo or a claim on a batch that brings nothing")
	}
}

func TestALiarsSlotsCannotCrowdOutAClaim(t *testing.T) {
	c := newCluster(t, 3)
	c.say(0, numbers(2*maxClaims)...)
	for height := range uint64(2 * maxClaims) {
		junk := c.batch(height+1, 3, plain("junk"))
		c.deliver(3, junk.frame, 0)
		c.deliver(3, c.echoQuorum(junk), 0)
	}
	honest := c.batch(2*maxClaims, 2, plain("honest"))
	c.deliver(2, honest.frame, 0)
	c.deliver(2, c.echoQuorum(honest), 0)
	if claims := c.machines[0].claims(); len(claims) != maxClaims+1 || !slices.Contains(claims, honest.Slot) {
		t.Fatalf("it claims %v", claims)
	}
}

func TestALiarUsesUpOnlyItsOwnAllowance(t *testing.T) {
	for _, size := range []int{1, 3 * MinUnit} {
		c := startCluster(t, 4, Config{NewRules: true, Unit: MinUnit, Window: 8}, 3)
		want, junk := c.say(0, numbers(40)...), plain(strings.Repeat("x", size))
		limit := c.machines[0].limits.allowance
		for height := range uint64(40) {
			c.deliver(3, c.batch(height+1, 3, junk).frame, 0)
			if c.run(); height%8 == 0 {
				c.restart(0)
			}
		}
		echoed := 0
		for height := range uint64(40) {
			echoed += min(1, len(c.echoed(0, Slot{height + 1, 3})))
		}
		if most := min(limit.slots, limit.bytes/(size+entryOverhead)); echoed != most {
			t.Errorf("it echoed %d batches of %d bytes, and the allowance is for %d", echoed, size, most)
		}

		c.sent = nil
		c.deliver(3, c.batch(41, 3, junk).frame, 0)
		c.flush(0)
		accept, proposed := c.proposals[Slot{41, 3}][0]
		if refusals := messages[refusal](c, 0); !proposed || accept || len(refusals) != 1 || refusals[0].why != noRoom {
			t.Errorf("a batch beyond the allowance got the proposals %v and the refusals %v", c.proposals[Slot{41, 3}], refusals)
		}
		c.expect(append(want, c.say(1, "honest")...)...)
	}
}

// The harness holds the sender to its limits at every step.
func TestASenderStaysWithinItsAllowanceAcrossARestart(t *testing.T) {
	c := startCluster(t, 4, Config{NewRules: true, Window: 8})
	c.hold = shutOut(3)
	for _, data := range numbers(12) {
		c.append(3, plain(data))
		if c.wait(2); data == "2" {
			c.restart(3)
		}
	}
	if m := c.machines[3]; m.peers[3].echoed.slots != m.limits.own.slots {
		t.Fatalf("it has %+v outstanding", m.peers[3].echoed)
	}
	c.release()
	c.expect(numbers(12)...)
}

func TestEntriesOfAnExpiredSlotAreSentAgainAndCountOnce(t *testing.T) {
	c := startCluster(t, 4, Config{NewRules: true, SlotLife: 5})
	s := c.leaveOut(3, plain("slow"))
	c.deliver(3, c.held[0].payload, 0)
	c.hold = func(_, _ int, frame []byte) bool { return slices.Equal(frame, c.held[0].payload) }
	want := c.say(0, numbers(5)...)
	c.release()
	c.wait(10)
	c.expect(append(want, "slow")...)
	if p := &c.machines[0].peers[3]; len(s.Indexes) != 1 || p.echoed != (usage{}) {
		t.Fatalf("it got %v, and the allowance still has %+v", s.Indexes, p.echoed)
	}
}

// Two peers have echoed a batch that it sent from its former disk, which is too few for
// an echo quorum. The slot would hold its new entries until it expired.
func TestASlotThatWasUsedFromALostDiskIsGivenUp(t *testing.T) {
	c := newCluster(t)
	c.kill(3)
	c.say(0, "first")
	c.deliver(3, c.batch(1, 3, plain("forgotten")).frame, 0, 1)
	c.run()
	c.restart(3)
	for _, peer := range []int{0, 1} { // it hears first what they said before the height
		c.deliver(peer, follow{}.frame(), 3)
	}
	c.append(3, plain("new"))
	c.flush(3)
	c.flush(3)
	if !c.machines[3].slot(Slot{1, 3}).held() {
		t.Fatal("it should have used the slot again")
	}
	c.wait(4 * stallWait)
	c.expect("first", "new")
}

func TestOneLiarsRefusalsMakeNobodySendAgain(t *testing.T) {
	c := newCluster(t, 2)
	c.leaveOut(3, plain("patient"))
	for range 3 {
		c.deliver(2, append(Slot{1, 3}.append(newFrame(KindRefusal, 0)), byte(conflict)), 3)
	}
	c.wait(2 * patienceWait)
	c.release()
	if c.expect("patient"); c.copies("patient") != 3 {
		t.Fatalf("it was sent %d times", c.copies("patient"))
	}
}

// A liar has had one batch echoed by members 0 and 1, and keeps its own echo back. With
// a second echo quorum from members 1 and 2, the members would adopt different batches.
func TestAMemberThatLostItsDiskEchoesNothingInEarlierSlots(t *testing.T) {
	c := newCluster(t)
	c.say(0, "first", "second")
	first, second := c.batch(1, 3, plain("one")), c.batch(1, 3, plain("other"))
	c.deliver(3, first.frame, 0, 1)
	c.run()
	c.rejoin(1)
	for range 3 { // as it catches up, once it has, and after a restart
		c.deliver(3, second.frame, 1)
		c.flush(1)
		c.wait(2)
		c.say(1, "next")
		if slices.Contains(c.echoed(1, second.Slot), second.digest) {
			t.Fatal("it echoed a second batch")
		}
		if c.machines[1].Head().Size > 3 {
			c.restart(1)
		}
	}
	c.kill(2)
	c.leaveOut(3, plain("later slots get its echo"))
	c.release()
	c.expect("first", "second", "next", "next", "next", "later slots get its echo")
}

// The signers' disks have been replaced since, one after the other.
func TestAnEchoQuorumWhoseBatchNobodyHoldsStopsNothing(t *testing.T) {
	c := newCluster(t, 3)
	c.say(0, "first")
	c.deliver(3, c.echoQuorum(c.batch(1, 3, plain("gone"))), 0, 1, 2)
	c.say(0, "second")
	c.expect("first", "second")
}
