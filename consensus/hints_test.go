package consensus

import (
	"testing"
	"time"
)

// hinted is member 0 of four, with some votes given first-hand.
type hinted struct{ *Instance }

func newHinted(coordinatorFrom uint32) hinted {
	return hinted{New(&Config{Members: 4, CoordinatorFrom: coordinatorFrom, Delay: time.Second})}
}

func (h hinted) hear(round uint32, value bool, members ...int) {
	for _, member := range members {
		h.Receive(Vote{member, round, value}, FirstHand)
	}
}

func TestAProofIsWithheldOnlyIfItCannotComeByItself(t *testing.T) {
	h := newHinted(10)
	expect := func(want bool, when string) {
		t.Helper()
		if h.Withheld() != want {
			t.Errorf("Withheld is %v %s", !want, when)
		}
	}
	h.hear(0, false, 0, 1)
	h.hear(0, true, 2)
	h.hear(1, true, 1, 2)
	expect(false, "while the last proposal may be on its way")
	h.hear(0, false, 3)
	expect(true, "once all have proposed")
	h.Receive(Vote{3, 0, true}, SecondHand)
	expect(false, "once the proof is here")

	h = newHinted(10)
	h.hear(0, false, 0, 1, 2)
	h.hear(1, true, 3)
	expect(false, "on the word of one member, which may be the liar")
}

func TestLeavingARoundIsHastyOnlyIfTheDecidableValueMayBecomeValid(t *testing.T) {
	inRoundOne := func(coordinatorFrom uint32) hinted {
		h := newHinted(coordinatorFrom)
		h.Restore(1, false)
		h.hear(0, false, 0, 1)
		h.hear(0, true, 2, 3)
		h.hear(1, false, 0, 1)
		return h
	}
	for when, c := range map[string]struct {
		coordinatorFrom uint32
		then            func(hinted)
		want            bool
	}{
		"before a quorum has voted":       {10, func(hinted) {}, false},
		"while the last vote may be no":   {10, func(h hinted) { h.hear(1, true, 3) }, true},
		"once no is valid":                {10, func(h hinted) { h.hear(1, true, 3); h.hear(1, false, 2) }, false},
		"once no is out of reach":         {10, func(h hinted) { h.hear(1, true, 2, 3) }, false},
		"if an honest member has proof":   {10, func(h hinted) { h.hear(1, true, 2, 3); h.hear(2, false, 1, 3) }, true},
		"while the user's proposal waits": {10, func(h hinted) { h.hear(1, true, 3); h.Propose(false) }, false},
		"in a round with timers":          {1, func(h hinted) { h.hear(1, true, 3) }, false},
	} {
		h := inRoundOne(c.coordinatorFrom)
		if c.then(h); h.Hasty() != c.want {
			t.Errorf("Hasty is %v %s", !c.want, when)
		}
	}
}
