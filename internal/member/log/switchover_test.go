package log

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/api"
)

func (c *cluster) upgrade(members ...int) {
	c.t.Helper()
	for _, member := range members {
		if c.upgraded[member] = true; c.machines[member] != nil {
			c.restart(member)
		} else {
			c.relink(member)
		}
	}
}

func (c *cluster) expectNewRules(want bool) {
	c.t.Helper()
	for member, m := range c.machines {
		if m != nil && m.NewRules() != want {
			c.t.Fatalf("member %d has new rules %t at %+v", member, m.NewRules(), m.Head())
		}
	}
}

func (c *cluster) statements(without []int, signers ...int) (list statements) {
	for _, signer := range signers {
		s := statement{signer: signer, without: without}
		s.signature = c.ring.Secrets[signer].Signer.Sign(s.signed(c.ring.Rules).Message)
		list = append(list, s)
	}
	return list
}

func TestTheRulesSwitchOnceEveryMemberHasUpgraded(t *testing.T) {
	c := newOldCluster(t)
	var want []string
	for member := range c.machines {
		c.expectNewRules(false)
		want = append(want, c.say(member, strings.Repeat("x", member+1))...)
		c.upgrade(member)
		c.wait(2)
	}
	c.expectNewRules(true)
	c.leaveOut(3, plain("adopted"))
	c.release()
	c.rejoin(1)
	c.wait(2)
	c.expectNewRules(true)
	c.expect(append(want, "adopted")...)
}

// A liar has had an old batch echoed at the far end of the window, which therefore
// must still be under the old rules.
func TestTheNewRulesStartBeyondEveryHeightThatCanBeOpen(t *testing.T) {
	c := newOldCluster(t, 3)
	c.upgrade(0, 1, 2, 3)
	c.run()
	c.deliver(3, c.statements(nil, 3).append(newFrame(KindStatements, 0)), 0, 1, 2)
	c.deliver(3, c.batch(MaxWindow, 3, plain("far")).frame, 0, 1, 2)
	c.wait(2)
	c.expectNewRules(true)
	if m := c.machines[0]; m.newRulesAt(MaxWindow) {
		t.Fatalf("the new rules start at %d", m.switchover.at)
	}
	next := c.batch(c.machines[0].Head().Height+1, 3, plain("old format"))
	c.deliver(3, next.frame, 0, 1, 2)
	c.wait(2)
	c.expect("far")
}

func TestTheSwitchOutlivesAKillAtAnyPoint(t *testing.T) {
	for steps := 0; ; steps += 1 + steps/3 {
		c := newOldCluster(t)
		c.say(3, "before")
		c.upgrade(0, 1, 2, 3)
		for step := range steps {
			c.flush(step % 4)
		}
		finished := c.machines[0].NewRules()
		for member := range c.machines {
			c.restart(member)
		}
		c.append(2, plain("meanwhile"))
		c.wait(4 * stallWait)
		c.expectNewRules(true)
		if c.expect("before", "meanwhile"); finished {
			return
		}
	}
}

func TestAParcelThatIsStillOutAtTheSwitchGetsIn(t *testing.T) {
	c := newOldCluster(t)
	c.upgraded = []bool{true, true, true, true}
	c.lose = func(from, _ int, frame []byte) bool {
		return KindOf(frame) == KindHandover || from == 3 && KindOf(frame) == KindOldBatch
	}
	s := c.append(3, plain("left out"))
	c.run()
	for member := range c.machines {
		c.relink(member)
	}
	c.wait(2)
	c.expectNewRules(true)
	if c.expect("left out"); len(s.Indexes) != 1 {
		t.Fatal("the append has no answer")
	}
}

// Three members have upgraded. If they accepted a batch of the new format, the fourth
// could never settle its height.
func TestALiarCannotBringInTheNewFormatEarly(t *testing.T) {
	c := newOldCluster(t, 2)
	c.upgrade(0, 1, 2)
	slot := Slot{1, 2}
	forged := c.statements(nil, 0, 1, 2, 3)
	forged[3].signature = forged[2].signature
	for _, list := range []statements{c.statements(nil, 0, 1, 2), forged, append(c.statements(nil, 0), c.statements([]int{3}, 1, 2)...)} {
		if c.offer(2, 0, newBatch(slot, nil, []record{list}, nil).frame) == nil {
			t.Errorf("a batch with the statements %v was taken", list)
		}
	}
	c.deliver(2, newBatch(slot, nil, nil, []*parcel{c.parcel(2, 1, plain("new format"))}).frame, 0)
	if c.run(); len(c.echoed(0, slot)) > 0 {
		t.Fatal("it echoed a batch of the new format")
	}
}

func TestAStatementThatOneDistantMemberGetsIsPassedOn(t *testing.T) {
	c := startCluster(t, 7, Config{}, 6)
	c.upgrade(0, 1, 2, 3, 4, 5, 6)
	c.run()
	c.lose = shutOut(0)
	c.deliver(6, c.statements(nil, 6).append(newFrame(KindStatements, 0)), 0)
	c.wait(2)
	c.expectNewRules(true)
}

func TestAQuorumOfOperatorsGoesOnWithoutAMember(t *testing.T) {
	c := newOldCluster(t, 3)
	c.upgrade(0, 1, 2)
	for member := range 3 {
		c.wait(2)
		c.expectNewRules(false)
		if err := c.machines[member].GoOnWithout(3); err != nil {
			t.Fatal(err)
		}
		for _, bad := range []int{-1, 4, member, (member + 1) % 3} {
			if err := c.machines[member].GoOnWithout(bad); !errors.Is(err, api.ErrInvalid) {
				t.Errorf("going on without member %d gave %v", bad, err)
			}
		}
		c.run()
		c.restart(member)
	}
	c.wait(2)
	c.expectNewRules(true)
	c.expect(c.say(0, "without it")...)
}

func TestAStoreRefusesOtherRulesThanItWasBegunUnder(t *testing.T) {
	underBothRules(t, func(t *testing.T, start func(testing.TB, ...int) *cluster) {
		c := start(t)
		c.say(0, "a")
		if version := c.stores[0].latest[versionKey].number; (version == storeVersion) != c.config.NewRules {
			t.Errorf("the store has format %d", version)
		}
		c.config.NewRules = !c.config.NewRules
		if _, _, err := c.recovered(0); err == nil || !strings.Contains(err.Error(), "log_rules") {
			t.Fatalf("got %v", err)
		}
	})
}

func TestAMemberCatchesUpFromOldAndNewPeersTogether(t *testing.T) {
	c := newOldCluster(t)
	c.upgrade(0, 3)
	c.kill(3)
	want := c.say(0, numbers(2*MaxWindow)...)
	c.kill(1)
	clear(c.decisions)
	c.restart(3)
	c.machines[3].LinkDown(1)
	if c.wait(2); !slices.Equal(c.log(3), want) {
		t.Fatalf("it is at %+v", c.machines[3].Head())
	}
}
