package dkg

import (
	"bytes"
	"slices"
	"testing"
)

// FuzzMessage gives a frame to a member that has signed and waits for a peer.
func FuzzMessage(f *testing.F) {
	w := newWorld(f, 2, 1)
	w.hold = func(_, to int, m message) bool { return to == 0 && Signing.from(m) }
	w.settle()
	waiting, peer := w.members[0].run, w.members[1].run
	dealt := peer.session.deals[0]
	for _, m := range []message{
		peer.hello(), dealt, peer.session.confirm, peer.receipt.done(),
		&complaint{accuser: 1}, peer.accuse(0),
		&complaint{accuser: 1, accused: 1, badDeal: dealt},
		&complaint{doubleDeal: &doubleDeal{peer.session.id, [2]stamp{dealt.stamp, dealt.stamp}}},
	} {
		frame := encode(m)
		if _, err := decode(frame, 2); err != nil {
			f.Fatalf("%T: %v", m, err)
		}
		f.Add(frame)
		f.Add(frame[:len(frame)-1])
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		m, err := decode(frame, 2)
		if err == nil && !bytes.Equal(encode(m), frame) {
			t.Fatal("a message has two encodings")
		}
		c, signed := *waiting, *waiting.pending
		c.peers, c.pending, c.send = slices.Clone(c.peers), &signed, func(int, message) {}
		c.receiveFrame(1, frame)
		if err := c.advance(); err != nil {
			t.Fatal(err)
		}
		if c.receipt != nil && !c.signedByAll(peer.receipt.digest(), c.receipt.signatures) {
			t.Fatal("finished without a true receipt")
		}
		if f := c.failure(nil); err != nil && (f.Cheated == nil || f.Cheated.Member != 1) {
			t.Fatalf("a malformed message gave: %v", f)
		}
	})
}

func FuzzFiles(f *testing.F) {
	w := newWorld(f, 2, 1)
	w.settle()
	f.Add(w.members[0].run.pending.encode())
	f.Add(w.members[0].run.receipt.encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		if p, err := decodePending(data); err == nil {
			if again, err := decodePending(p.encode()); err != nil || again.digest() != p.digest() || *again.shares != *p.shares {
				t.Fatalf("a pending outcome changes when saved: %v", err)
			}
		}
		if r, err := decodeReceipt(data); err == nil {
			if again, err := decodeReceipt(r.encode()); err != nil || again.digest() != r.digest() || len(r.signatures) != r.keys.Members() {
				t.Fatalf("a receipt changes when saved: %v", err)
			}
		}
	})
}
