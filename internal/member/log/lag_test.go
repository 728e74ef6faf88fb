package log

import (
	"errors"
	"testing"
)

func (c *cluster) expectLag(want Lag) {
	c.t.Helper()
	if got := c.machines[3].Lag(); got != want {
		c.t.Fatalf("member 3 has %+v, want %+v", got, want)
	}
}

func TestLiarsNeitherHurryNorHinderReadiness(t *testing.T) {
	for _, told := range []Head{{}, {1 << 50, 1 << 50}} {
		c := newCluster(t)
		c.kill(3)
		c.say(0, numbers(10)...)
		c.kill(2)
		clear(c.decisions)
		c.hold = func(_, _ int, frame []byte) bool { return KindOf(frame) == KindBatch }
		c.restart(3)
		c.expectLag(Lag{})
		c.deliver(2, follow{head: told}.frame(), 3)
		c.run()
		c.expectLag(Lag{Heights: 10, Entries: 10})
		c.release()
		c.wait(2 * answerWait)
		c.expectLag(Lag{CaughtUp: true})
	}
}

func TestAMemberThatFallsBehindForLongIsNotCaughtUp(t *testing.T) {
	c := newCluster(t)
	c.hold = func(_, to int, frame []byte) bool { return to == 3 && KindOf(frame) == KindBatch }
	c.say(0, "a")
	c.wait(2 * stallWait)
	c.expectLag(Lag{Heights: 1, Entries: 1, CaughtUp: true})
	c.wait(lagWait)
	c.expectLag(Lag{Heights: 1, Entries: 1})
	c.release()
	c.expectLag(Lag{CaughtUp: true})
}

func TestAfterALostDiskReadinessWaitsForEveryPeerButNotForEver(t *testing.T) {
	c := newCluster(t, 2)
	c.say(0, "a")
	c.rejoin(3)
	c.deliver(2, follow{head: Head{2, 2}}.frame(), 3)
	c.wait(lagWait - 1)
	c.expectLag(Lag{})
	c.wait(2)
	c.expectLag(Lag{CaughtUp: true})

	c.rejoin(3)
	c.deliver(2, follow{head: Head{1, 1}}.frame(), 3)
	c.wait(2 * answerWait)
	c.expectLag(Lag{CaughtUp: true})
}

func TestAMemberStopsOnlyWhenTPlusOnePeersSignAnotherRoot(t *testing.T) {
	c, other := newCluster(t), newCluster(t)
	c.say(0, "ours")
	other.say(0, "theirs")
	c.lose = func(int, int, []byte) bool { return true }
	c.wait(checkpointWait + 1)
	for range 2 {
		c.deliver(1, other.machines[1].signRoot(1).frame(), 0)
	}
	c.run()
	c.deliver(2, other.machines[2].signRoot(1).frame(), 0)
	if _, err := c.machines[0].Flush(c.now); !errors.Is(err, ErrForked) {
		t.Fatalf("got %v", err)
	}
}

func TestALogThatIsLongerThanThePeersAtOneHeightStopsItsMember(t *testing.T) {
	c := newCluster(t)
	c.append(0, plain("one"), plain("two"))
	c.run()
	shorter := follow{head: Head{Height: 1, Size: 1}}.frame()
	c.deliver(1, shorter, 0)
	if _, err := c.machines[0].Flush(c.now); err != nil {
		t.Fatalf("one peer's word stops the member: %v", err)
	}
	c.deliver(2, shorter, 0)
	if _, err := c.machines[0].Flush(c.now); !errors.Is(err, ErrForked) {
		t.Fatalf("got %v", err)
	}
}
