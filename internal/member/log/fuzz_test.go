package log

import (
	"errors"
	"slices"
	"testing"
)

// busyCluster has done every kind of work, and has more under way.
func busyCluster(t testing.TB, newRules bool) *cluster {
	c := startCluster(t, 4, Config{NewRules: newRules, Unit: 4 * MinUnit})
	c.append(1, keyed("k", "a"))
	c.wait(checkpointWait + 1)
	c.hold = shutOut(3)
	c.append(3, plain("b"))
	c.wait(2 * stallWait)
	c.release()
	c.lose = func(from, to int, _ []byte) bool { return to == 0 && from != 1 }
	c.append(2, plain("c"))
	c.wait(1)
	return c
}

// FuzzFrame feeds a busy member one frame from a liar.
func FuzzFrame(f *testing.F) {
	seen := map[Kind]bool{}
	for _, newRules := range []bool{false, true} {
		c := busyCluster(f, newRules)
		list, called := c.statements([]int{3}, 0, 1, 2), c.parcel(1, 9, plain("x"), plain("y"))
		called.calls = []call{{0, 2, []byte("tx")}}
		f.Add(newRules, uint8(0), newBatch(Slot{4, 1}, []Slot{{2, 1}}, []record{list}, []*parcel{called}).frame)
		for _, frame := range slices.Backward(append(c.sent,
			sentFrame{from: 1, payload: list[1:2].append(newFrame(KindStatements, 0))},
			sentFrame{from: 1, payload: append(Slot{1, 0}.append(newFrame(KindRefusal, 0)), byte(conflict))},
			sentFrame{from: 1, payload: (&factRequest{topic: topic{PollRecord, "subject"}}).frame()},
			sentFrame{from: 1, payload: (&attestation{[]byte("fact"), []byte("signature")}).frame()},
		)) {
			if kind := KindOf(frame.payload); !seen[kind] {
				seen[kind] = true
				f.Add(newRules, uint8(frame.from+2), frame.payload)
			}
		}
	}
	if len(seen) != int(KindAttestation) {
		f.Fatalf("the seeds have only the kinds %v", seen)
	}
	rules := newCluster(f).ring.Rules
	f.Fuzz(func(t *testing.T, newRules bool, from uint8, frame []byte) {
		if _, err := Parse(rules, frame); err != nil {
			return
		}
		c := busyCluster(t, newRules)
		_ = c.offer(1+int(from%3), 0, frame)
		c.lose = nil
		c.relink(0)
		c.wait(4 * stallWait)
		if log := c.log(0); len(log) < 3 || !slices.Equal(log[:2], []string{"a", "b"}) {
			t.Fatalf("the log is %q", log)
		}
	})
}

// FuzzRecovery damages one record, or the journal. A member may refuse to start, and
// must not panic.
func TestABatchStoredUnderAnotherSlotIsDamage(t *testing.T) {
	c := busyCluster(t, true)
	m := c.machines[3]
	far := c.batch(1<<60, 0, plain("far"))
	c.stores[3].Put(batchKey(Slot{m.Head().Height + 1, 0}, false), 0, far.frame)
	c.stores[3].synced = len(c.stores[3].puts)
	if _, _, err := c.recovered(3); !errors.Is(err, ErrDamaged) {
		t.Fatalf("the restart gives %v", err)
	}
}

func FuzzRecovery(f *testing.F) {
	c := busyCluster(f, true)
	c.lose = nil
	c.relink(0)
	c.wait(2)
	c.leaveOut(3, plain("late"))
	whole := c.stores[3].prefix(len(c.stores[3].puts))
	for i, r := range whole.puts {
		f.Add(uint16(i), r.value)
	}
	f.Add(uint16(len(whole.puts)), slices.Concat(c.journals...)[0])
	f.Fuzz(func(_ *testing.T, position uint16, value []byte) {
		c.stores[3], c.journals[3] = whole.prefix(len(whole.puts)), nil
		if int(position) < len(whole.puts) {
			c.stores[3].puts[position].value = value
		} else {
			c.journals[3] = [][]byte{value}
		}
		if m, store, err := c.recovered(3); err == nil {
			_, _ = m.Flush(0)
			_, _ = Read(store, Positions(len(c.machines)), m.Head(), 1, 10)
		}
	})
}
