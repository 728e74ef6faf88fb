package log

import (
	"bytes"
	"errors"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
)

func noBadEntries(data []byte) error {
	if bytes.HasPrefix(data, []byte("bad")) {
		return errors.New("it is bad")
	}
	return nil
}

// strict gives some members a validity check.
func (c *cluster) strict(members ...int) {
	for _, member := range members {
		c.validity[member] = noBadEntries
	}
}

func (c *cluster) firstBatch(member int) *batch {
	b := messages[*batch](c, member)[0]
	b.hash()
	return b
}

// skew sets a member's clock apart from the others'.
func (c *cluster) skew(member int, by time.Duration) {
	c.machines[member].config.Clock = func() time.Time { return time.UnixMilli(0).Add(c.now + by) }
}

func TestALiarCannotGetAnInvalidEntryIn(t *testing.T) {
	c := newCluster(t, 3)
	c.strict(0, 1, 2)
	b := c.batch(1, 3, plain("fine"), plain("bad"))
	c.deliver(3, b.frame, 0, 1, 2)
	c.deliver(3, c.echo(3, b).frame(), 0, 1, 2)
	c.wait(10)
	c.expect(c.say(0, "x")...)
	if refusals := messages[refusal](c, 0); len(refusals) != 1 || refusals[0].invalid.has(0) || !refusals[0].invalid.has(1) {
		t.Fatalf("the liar is told %+v", refusals)
	}
}

func TestOneStrictMemberKeepsNothingOut(t *testing.T) {
	c := newCluster(t)
	c.strict(3)
	c.say(0, "bad", "x")
	c.wait(10)
	c.expect("bad", "x")
}

func TestOnlyTheRefusedAppendOfABatchFails(t *testing.T) {
	c := newCluster(t)
	c.strict(2, 3)
	first, bad, last := c.append(0, plain("a")), c.append(0, plain("b"), keyed("k", "bad")), c.append(0, plain("c"))
	retry, mixed := c.append(0, keyed("k", "bad")), c.append(0, keyed("k", "bad"), plain("d"))
	c.wait(5)
	c.expect("a", "c", "d")
	if first.Err != nil || last.Indexes[0] != 2 || !errors.Is(bad.Err, api.ErrInvalid) || !errors.Is(retry.Err, api.ErrFull) || !errors.Is(mixed.Err, ErrPartlyRefused) {
		t.Fatalf("the users learn %v, %v, %v, %v and %v", first.Err, last.Indexes, bad.Err, retry.Err, mixed.Err)
	}
}

func TestDifferingChecksDoNotStopTheLogWithAMemberDown(t *testing.T) {
	c := newCluster(t)
	c.strict(2)
	c.kill(3)
	var want []string
	// More than the allowance and the span of parcel numbers have room for.
	for i := range 140 {
		bad, good := c.append(0, plain("bad")), c.append(0, plain(strconv.Itoa(i)))
		c.wait(objectionWait + 3)
		if want = append(want, strconv.Itoa(i)); !errors.Is(bad.Err, api.ErrFull) || good.Indexes == nil {
			t.Fatalf("round %d ends with %v and %v", i, bad.Err, good.Indexes)
		}
	}
	c.expect(want...)
}

// A liar refuses a batch, lets its sender withdraw it, and then completes its echo quorum.
func TestAWithdrawnBatchAndItsReplacementCountOnce(t *testing.T) {
	for _, originalFirst := range []bool{true, false} {
		c := newCluster(t, 3)
		c.strict(2)
		good, bad := c.append(0, plain("good")), c.append(0, plain("bad"))
		c.wait(objectionWait - 2)
		original := c.firstBatch(0)
		c.hold = func(from, _ int, frame []byte) bool {
			return originalFirst && KindOf(frame) == KindBatch && bytes.Contains(frame, []byte("good"))
		}
		if c.wait(10); c.machines[0].counts.Withdrawn != 1 {
			t.Fatal("the batch is not withdrawn")
		}
		if originalFirst && bad.Err != nil {
			t.Fatal("a user hears of a refusal while its entry may still get in")
		}
		c.deliver(3, c.echo(3, original).frame(), 0, 1, 2)
		if originalFirst {
			c.wait(40)
			c.release()
			c.wait(40)
			c.expect("good", "bad")
		} else {
			c.wait(40)
			c.expect("good")
		}
		if good.Indexes[0] != 1 || (bad.Err == nil) != originalFirst {
			t.Fatalf("the users learn %v and %v", good.Indexes, bad.Err)
		}
	}
}

func TestRefusedBatchesFromBeforeARestartBlockNothing(t *testing.T) {
	c := newCluster(t)
	c.strict(2, 3)
	c.lose = func(_, _ int, frame []byte) bool { return KindOf(frame) == KindRefusal }
	for range maxClaims {
		c.append(0, plain("bad"))
		c.wait(1)
	}
	c.lose = nil
	c.restart(0)
	c.append(0, plain("x"))
	c.wait(3 * releaseWait)
	c.expect("x")
}

func TestALiarCannotMoveTheTimeAhead(t *testing.T) {
	c := newCluster(t, 3)
	for height, lead := range []time.Duration{MaxLead, MaxLead + time.Second} {
		slot := Slot{uint64(height + 1), 3}
		b := newTimedBatch(slot, (c.now + lead).Milliseconds(), nil, nil, []*parcel{c.parcel(3, slot.Height, plain(lead.String()))})
		c.deliver(3, b.frame, 0, 1, 2)
		c.wait(10)
	}
	if ahead := time.Duration(c.machines[0].agreed.Time)*time.Millisecond - c.now; ahead > MaxLead {
		t.Fatalf("the log's time is %v ahead", ahead)
	}
	c.expect("2s")
}

func TestOneWrongClockStopsNothing(t *testing.T) {
	for _, wrong := range []time.Duration{24 * time.Hour, -time.Hour} {
		for _, down := range []bool{false, true} {
			c := newCluster(t)
			c.now += 2 * time.Hour
			if c.skew(1, wrong); down {
				c.kill(3)
			}
			for member := range 3 {
				c.append(member, plain(strconv.Itoa(member)))
				c.wait(2 * objectionWait)
			}
			c.expect("0", "1", "2")
			lag := c.now - time.Duration(c.machines[0].agreed.Time)*time.Millisecond
			if lag < 0 || lag > time.Second && (wrong > 0 || !down) {
				t.Fatalf("with a clock that is wrong by %v, the log's time is %v behind", wrong, lag)
			}
		}
	}
}

func TestEntriesHaveTheirAuthorAndARisingTime(t *testing.T) {
	c := newCluster(t)
	c.wait(100)
	c.skew(2, -500*time.Millisecond)
	c.say(1, "a")
	c.say(2, "b")
	page, err := Read(c.stores[3], FixedNames("w", "x", "y", "z"), c.machines[3].Head(), 1, 10)
	if err != nil || page[0].Author != "x" || page[1].Author != "y" || page[0].Time.UnixMilli() != 1000 || !page[1].Time.Equal(page[0].Time) {
		t.Fatalf("the entries are %+v, with %v", page, err)
	}
}

// The liar completes each withdrawn batch's echo quorum just after its replacement has left.
// Nobody claims such a batch, and on an idle log no further height comes to release it.
func TestSpentBatchesWithEchoQuorumsBlockNothing(t *testing.T) {
	c := startCluster(t, 4, Config{NewRules: true, Unit: 1 << 10}, 3)
	c.strict(2)
	c.kill(3) // or the wait before a withdrawal would double in each round
	for round := range 12 {
		c.sent = nil
		c.hold = func(_, _ int, frame []byte) bool {
			return KindOf(frame) == KindBatch && !bytes.Contains(frame, []byte("bad"))
		}
		bad := c.append(0, plain("bad"+strings.Repeat("x", 2500)))
		for waited := 0; len(c.held) == 0; waited++ {
			if c.wait(1); waited > 10*objectionWait {
				t.Fatalf("in round %d, the member no longer sends batches", round)
			}
		}
		c.deliver(3, c.echo(3, c.firstBatch(0)).frame(), 0)
		c.release()
		if c.wait(2 * releaseWait); bad.Err == nil {
			t.Fatalf("in round %d, the replacement has not counted", round)
		}
	}
	c.expect(c.say(0, "x")...)
}

func TestASpentBatchStaysWhileItsClaimIsOpen(t *testing.T) {
	c := newCluster(t, 3)
	c.say(0, "first")
	c.wait(patienceWait + 2)
	late, m := c.batch(1, 3, plain("late")), c.machines[0]
	c.lose = func(_, _ int, frame []byte) bool { return KindOf(frame) == KindEchoQuorum }
	c.deliver(3, late.frame, 0)
	c.deliver(3, c.echoQuorum(late), 0)
	// The member claims the batch at two heights, and the first of them takes its number.
	c.hold = func(from, _ int, _ []byte) bool { return from == 0 }
	c.deliver(3, pass{height: 3}.frame(), 0)
	c.run()
	copied := newBatch(Slot{2, 3}, nil, nil, late.parcels)
	c.deliver(3, copied.frame, 0)
	c.deliver(3, c.echoQuorum(copied), 0)
	for sender := range c.machines {
		m.Decided(Slot{2, sender}, sender == 3)
	}
	if c.run(); m.Head() != (Head{2, 2}) || m.lateSlot(late.Slot) == nil {
		t.Fatalf("at %+v, a batch that the next height may adopt is released", m.Head())
	}
	for sender := range c.machines {
		m.Decided(Slot{3, sender}, false)
	}
	if c.run(); m.lateSlot(late.Slot) != nil {
		t.Fatal("the batch stays after its last claim has settled")
	}
}
