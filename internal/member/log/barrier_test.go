package log

import (
	"encoding/binary"
	"testing"
)

func (c *cluster) barrier(member int) *Submission {
	c.t.Helper()
	s := PrepareBarrier()
	if err := c.machines[member].Append(s); err != nil {
		c.t.Fatal(err)
	}
	c.run()
	return s
}

func TestABarrierAddsNothing(t *testing.T) {
	c := newCluster(t)
	c.say(0, "a")
	written := len(c.stores[1].puts)
	if s := c.barrier(1); len(s.Indexes) != 1 || s.Indexes[0] != 1 || len(c.stores[1].puts) != written {
		t.Fatalf("the barrier gives %v, after %d writes", s.Indexes, len(c.stores[1].puts)-written)
	}
}

func TestABarrierWaitsForWhatOthersHaveAcknowledged(t *testing.T) {
	c := newCluster(t, 3)
	// Member 2 hears of nothing but polls, and the liar echoes in its place.
	c.hold = func(_, to int, frame []byte) bool { return to == 2 && KindOf(frame) != KindReach }
	entry := c.append(0, plain("a"))
	c.run()
	c.deliver(3, c.echo(3, c.firstBatch(0)).frame(), 0, 1)
	deaf := c.machines[2]
	c.machines[2] = nil
	c.wait(10)
	if c.machines[2] = deaf; entry.Indexes == nil {
		t.Fatal("the append is not acknowledged")
	}
	deaf.heights, deaf.learned = map[uint64]*height{}, 0

	s := c.barrier(2)
	answer := binary.BigEndian.AppendUint64(newFrame(KindReach, 16), deaf.barriers.poll)
	c.deliver(3, binary.BigEndian.AppendUint64(answer, 0), 2)
	if c.wait(10); s.Indexes != nil {
		t.Fatalf("a stale read ends at %v", s.Indexes)
	}
	c.release()
	if c.wait(20); len(s.Indexes) != 1 || s.Indexes[0] != 1 {
		t.Fatalf("the barrier gives %v", s.Indexes)
	}
}

func TestALiarCannotHoldUpABarrier(t *testing.T) {
	c := newCluster(t, 3)
	c.hold = func(_, _ int, frame []byte) bool { return KindOf(frame) == KindReach }
	s := c.barrier(0)
	answer := binary.BigEndian.AppendUint64(newFrame(KindReach, 16), c.machines[0].barriers.poll)
	c.deliver(3, binary.BigEndian.AppendUint64(answer, 1<<40), 0)
	if c.release(); s.Indexes == nil {
		t.Fatal("the barrier waits for the liar's height")
	}
}

func TestAnAnswerToAnEarlierPollDoesNotCount(t *testing.T) {
	c := newCluster(t)
	c.barrier(0)
	c.lose = func(_, _ int, frame []byte) bool { return KindOf(frame) == KindReach }
	s := c.barrier(0)
	for _, frame := range c.sent {
		if KindOf(frame.payload) == KindReach && binary.BigEndian.Uint64(frame.payload[2:]) == 1 {
			c.deliver(frame.from, frame.payload, 0)
		}
	}
	if c.run(); s.Indexes != nil {
		t.Fatal("old answers end a new read")
	}
}

// The liar shows a far height to one member, which names it and then forgets it.
func TestAHeightThatAPeerHasForgottenHoldsUpNoBarrier(t *testing.T) {
	c := newCluster(t, 3)
	c.deliver(3, pass{height: MaxWindow}.frame(), 1)
	c.lose = func(from, _ int, frame []byte) bool { return from == 1 && KindOf(frame) == KindPass }
	s := c.barrier(0)
	c.lose = nil
	c.restart(1)
	if c.wait(100); s.Indexes == nil {
		t.Fatal("the barrier waits for a height that nobody will open")
	}
}
