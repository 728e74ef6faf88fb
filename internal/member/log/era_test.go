package log

import (
	"bytes"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

func TestNothingSignedInOneEraCountsInAnother(t *testing.T) {
	eras := []*vote.Rules{{}, {Restore: NamePlan("FIRST", 5)}, {Restore: NamePlan("SECOND", 5)}}
	slot, e := Slot{6, 1}, &echo{signed: []byte("picks")}
	for _, then := range eras {
		key, open := EraOf(then).Key(slot)
		for _, now := range eras {
			if got, ok := EraOf(now).SlotOf(key); !open || ok != (now == then) || ok && got != slot {
				t.Errorf("the era %q takes a key of %q as %v, %v", now.Restore, then.Restore, got, ok)
			}
			if bytes.Equal(e.signedCheck(then).Message, e.signedCheck(now).Message) != (now == then) {
				t.Errorf("the echoes of the eras %q and %q", now.Restore, then.Restore)
			}
		}
	}
	if key, _ := EraOf(eras[0]).Key(slot); key != slot.Key() {
		t.Error("a cluster that was never restored has other keys than before")
	}
	kept, open := EraOf(eras[1]).Key(Slot{5, 1})
	if _, heard := EraOf(eras[1]).SlotOf(kept); open || heard {
		t.Error("a height that the restore kept can be agreed on again")
	}
}

// replay shows a restored member what a liar has kept of height 1 from the lost time:
// a batch, its echo quorum, and the height's decisions. Each is signed in some era.
func replay(t *testing.T, echoedIn, decidedIn string) (settled uint64, hasEchoQuorum bool) {
	const members, liar, restored = 4, 0, "PLAN-0"
	ring := keyring.StandIn(members, false)
	rulesOf := func(plan string) *vote.Rules {
		rules := *ring.Rules
		rules.Restore = plan
		return &rules
	}
	start := func(self int) *Machine {
		m, err := New(Config{Self: self, Rules: rulesOf(restored), Signer: ring.Secrets[self].Signer, Store: new(memoryStore).prefix(0), Delay: time.Second, NewRules: true})
		if err != nil {
			t.Fatal(err)
		}
		return m
	}
	flush := func(m *Machine) {
		for m.Dirty() {
			if _, err := m.Flush(0); err != nil {
				t.Fatal(err)
			}
		}
	}
	slot, lost := Slot{1, liar}, &parcel{origin: liar, sequence: 1, count: 1, body: appendEntry(nil, "", []byte("lost"))}
	lost.hash()
	b := newBatch(slot, nil, nil, []*parcel{lost})
	var echoes []*echo
	for signer := range ring.Rules.Quorum() {
		echoes = append(echoes, newEcho(rulesOf(echoedIn), ring.Secrets[signer].Signer, 1, signer, []pick{{liar, b.digest}}))
	}

	m := start(3)
	for _, frame := range [][]byte{b.frame, echoQuorumFrame(slot, echoes)} {
		message, err := Parse(m.rules, frame)
		if err != nil {
			t.Fatal(err)
		}
		if checked, err := Check(m.rules, liar, message); err == nil {
			m.Receive(checked)
		}
	}
	hasEchoQuorum = m.slot(slot).hasEchoQuorum()
	for member := range members {
		key, _ := EraOf(rulesOf(decidedIn)).Key(Slot{1, member})
		if decided, ok := EraOf(m.rules).SlotOf(key); ok {
			m.Decided(decided, member == liar)
		}
	}
	flush(m)
	return m.Head().Size, hasEchoQuorum
}

func TestALiarCannotReplayTheLostTimeAfterARestore(t *testing.T) {
	if settled, _ := replay(t, "PLAN-0", "PLAN-0"); settled != 1 {
		t.Fatal("these messages would not settle the height even in their own era")
	}
	if settled, _ := replay(t, "PLAN-0", ""); settled > 0 {
		t.Error("a fork: one member settled the height by the old decisions, which its peers will make afresh")
	}
	if _, hasEchoQuorum := replay(t, "", "PLAN-0"); hasEchoQuorum {
		t.Error("a stall: the member would vote for a batch that the signers of its echoes have lost")
	}
}
