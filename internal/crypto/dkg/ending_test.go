package dkg

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
)

var chaosRuns = flag.Int("chaos", 8, "seeds for TestChaos")

// withhold runs a ceremony in which the odd member keeps its signature to
// itself, and returns the receipt that it alone holds.
func (w *world) withhold() *done {
	w.tamper = func(_ int, m message) message { return withoutSignature(m) }
	w.settle()
	w.wantFinished(odd)
	withheld := w.members[odd].run.receipt.done()
	w.forget(odd)
	return withheld
}

// forget gives a liar a clean folder.
func (w *world) forget(i int) {
	w.kill(i)
	a := w.members[i]
	a.keys, a.disk = nil, memfs.New(0)
	a.folder.fs = a.disk
	w.check(disk.MkdirAll(a.disk, a.folder.dir))
}

func TestDeniedSignatureComesFromOthers(t *testing.T) {
	w := newWorld(t, 4, 1)
	w.tamper = func(to int, m message) message {
		if to == 0 {
			return m
		}
		return withoutSignature(m)
	}
	w.settle()
	w.wantAllFinished()
}

func TestMemberLeftBehindFinishesWithAReceipt(t *testing.T) {
	w := newWorld(t, 4, 2)
	w.hold = func(_, to int, m message) bool { return to == odd && Signing.from(m) }
	w.settle()
	w.rerun()
	w.wantFinished(0, 1, 2)
	if text := w.members[odd].run.failure(nil).Error(); !strings.Contains(text, "copy its "+receiptFile) {
		t.Errorf("the remedy is missing from: %s", text)
	}
	w.copyReceipt(1, odd)
	w.start(odd)
	w.wantAllFinished()
}

func TestOutcomeThatAllSignedSurvivesARestartOfAll(t *testing.T) {
	w := newWorld(t, 4, 3)
	w.hold = func(_, _ int, m message) bool { return Signing.from(m) }
	w.settle()
	signed := w.members[0].run.pending
	w.rerun()
	w.wantAllFinished()
	if !signed.shares.Matches(w.members[0].keys, 0) {
		t.Error("the members made new keys")
	}
}

// The liar shows the first receipt to member 0 once the others have dropped
// those shares, both before and after member 0 restarts.
func TestWithheldReceiptCannotSplitOrStrand(t *testing.T) {
	w := newWorld(t, 4, 4)
	first := w.withhold()
	w.hold = func(from, to int, m message) bool { return from == odd && to == 0 && Dealing.from(m) }
	w.settle()
	if w.members[1].run.pending.digest() == first.outcome || w.members[0].run.pending.digest() != first.outcome {
		t.Fatal("member 1 should have signed a second outcome, and member 0 not")
	}
	for range 2 {
		w.members[0].run.receive(odd, first)
		w.advance(0)
		w.wantFinished()
		w.kill(0)
		w.start(0)
	}
	w.rerun()
	w.wantAllFinished()
}

func TestSetAsideOutcomeFinishesOnceAnHonestMemberHas(t *testing.T) {
	w := newWorld(t, 4, 5)
	first := w.withhold()
	w.hold = func(from, to int, _ message) bool { return from == odd && to != 0 }
	w.settle()
	if !w.members[0].run.pending.setAside {
		t.Fatal("member 0 should have dealt again")
	}
	w.members[1].run.receive(odd, first)
	w.advance(1)
	w.drain()
	w.wantFinished(0, 1, 2)
}

func TestNonceChangesAfterASignature(t *testing.T) {
	w := newWorld(t, 2, 6)
	w.hold = func(_, _ int, m message) bool { return Signing.from(m) }
	w.settle()
	c := w.members[0].run
	signedUnder := c.session.nonces[0]
	c.receive(1, &hello{nonce: nonce{1}})
	w.advance(0)
	if c.session.confirm != nil || c.session.nonces[0] == signedUnder {
		t.Error("the member could sign twice under one nonce")
	}
}

func TestPowerLossAtEveryDiskOperation(t *testing.T) {
	for op := 1; ; op++ {
		w := newWorld(t, 2, uint64(op))
		for i := range w.members {
			w.start(i)
		}
		w.members[1].disk.FailAt(op, memfs.ErrCrashed)
		w.drain()
		if w.members[1].run != nil {
			if op < 8 {
				t.Fatalf("only %d operations were tried", op)
			}
			return
		}
		w.settle()
		// Member 1 may have finished, and lost its own signature on the link.
		if w.members[0].keys == nil {
			w.wantFinished(1)
			w.copyReceipt(1, 0)
			w.start(0)
		}
		w.wantAllFinished()
	}
}

func TestForeignFilesAreRefused(t *testing.T) {
	w := newWorld(t, 2, 7)
	w.hold = func(_, to int, m message) bool { return to == 1 && Signing.from(m) }
	w.settle()
	genuine, f := w.members[0].run.receipt, w.members[1].folder
	forged := &receipt{genuine.outcome, slices.Repeat(genuine.signatures[:1], 2)}
	for want, data := range map[string][]byte{
		"every member's signature": receiptFormat.Seal(forged.encode()),
		"copy it again":            receiptFormat.Seal(genuine.encode())[:100],
	} {
		w.check(disk.WriteFile(f.fs, f.path(receiptFile), data))
		if _, _, err := f.load(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	later := *w.members[1].run.pending
	later.transcript[0]++
	for _, signed := range []*pending{nil, &later} {
		if err := f.finishFrom(genuine, signed); err == nil {
			t.Error("finished with an outcome that was not the last one signed")
		}
	}
	w.check(f.savePending(w.members[0].run.pending))
	if _, _, err := f.load(); err == nil || !strings.Contains(err.Error(), "another member's") {
		t.Errorf("got %v for another member's shares", err)
	}
	w.wantFinished(0)
}

// TestChaos restarts members at random, while a liar withholds its signatures,
// forgets what it signed, and replays all that it has ever said or withheld.
func TestChaos(t *testing.T) {
	for seed := range uint64(*chaosRuns) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w := newWorld(t, 4, seed)
			w.chaos()
			w.forget(odd)
			w.rerun()
			// Whoever has finished, all other honest members can finish alike.
			if first := slices.IndexFunc(w.members, func(a *actor) bool { return a.keys != nil }); first >= 0 {
				for i := range odd {
					w.copyReceipt(first, i)
					w.start(i)
				}
			}
			w.members[odd].keys = nil
			w.wantFinished(0, 1, 2)
		})
	}
}

func (w *world) chaos() {
	said := make([][]message, len(w.members))
	w.tamper = func(to int, m message) message {
		said[to] = append(said[to], m)
		return withoutSignature(m)
	}
	for range 200 {
		i := w.random.IntN(len(w.members))
		switch roll := w.random.IntN(100); {
		case roll < 2:
			w.kill(i)
		case roll < 5 && len(said[i]) > 0:
			w.inject(odd, i, said[i][w.random.IntN(len(said[i]))])
		case roll < 20 && w.members[odd].keys != nil:
			w.forget(odd)
		case roll < 20 || !w.step():
			w.start(i)
		}
	}
}
