package log

import "testing"

// answerUsers has member 0 take one height, of a whole delay, for some appends.
func (c *cluster) answerUsers(count int) {
	c.t.Helper()
	before := c.machines[0].Head().Size
	c.hold = func(int, int, []byte) bool { return true }
	for range count {
		c.append(0, plain("earlier"))
	}
	c.wait(2)
	c.release()
	if size := c.machines[0].Head().Size; size != before+uint64(count) {
		c.t.Fatalf("the log has grown from %d to %d entries", before, size)
	}
}

func TestUsersThatWereAnsweredTogetherShareTheNextHeight(t *testing.T) {
	c := newCluster(t)
	c.answerUsers(3)
	for range 3 {
		c.append(0, plain("again"))
		c.run()
	}
	if head := c.machines[0].Head(); head != (Head{Height: 2, Size: 6}) {
		t.Errorf("the log is at %+v", head)
	}
}

func TestAMusterHoldsUpNoLoneUserAndNoOtherMember(t *testing.T) {
	c := newCluster(t)
	c.answerUsers(1)
	lone := c.append(0, plain("lone"))
	if c.run(); len(lone.Indexes) == 0 {
		t.Error("a lone user waits")
	}
	c.answerUsers(3)
	own, other := c.append(0, plain("own")), c.append(1, plain("other"))
	if c.run(); len(own.Indexes) == 0 || len(other.Indexes) == 0 {
		t.Error("a height that another member has opened waits")
	}
}

func TestMustersEndInTimeAndStopIfUsersDoNotComeBack(t *testing.T) {
	c := newCluster(t)
	for round := range maxMisses + 1 {
		c.answerUsers(3)
		s := c.append(0, plain("only one"))
		if c.run(); (len(s.Indexes) == 0) != (round < maxMisses) {
			t.Fatalf("after %d musters in vain, the append has the indexes %v", round, s.Indexes)
		}
		if c.wait(1); len(s.Indexes) == 0 {
			t.Fatal("the muster outlasts a delay")
		}
	}
}
