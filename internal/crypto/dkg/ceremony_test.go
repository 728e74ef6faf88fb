package dkg

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

func TestKeysSignAtTheirThresholds(t *testing.T) {
	for _, members := range []int{1, 2, 5} {
		w := newWorld(t, members, 1)
		w.settle()
		w.wantAllFinished()
		tolerated, keys, message := (members-1)/3, w.members[0].keys, []byte("ballot")
		for round, needed := range []int{tolerated + 1, members - tolerated} {
			var shares []vote.Share
			for i := members - needed; i < members; i++ {
				shares = append(shares, vote.Share{Member: i, Signature: w.members[i].shares.SignShare(uint32(round), message)})
			}
			if signature, _ := keys.Combine(uint32(round), message, shares); !keys.Verify(uint32(round), message, signature) {
				t.Errorf("%d of %d members cannot sign in round %d", needed, members, round)
			}
		}
		for i, a := range w.members {
			if signed, r, err := a.folder.load(); signed != nil || r == nil || err != nil || !a.run.settled() {
				t.Errorf("member %d has not tidied up: %v", i, err)
			}
		}
	}
}

func TestSilentMemberIsNamed(t *testing.T) {
	problems := map[Phase]string{Joining: "is connected, but has not joined", Dealing: "has not dealt", Signing: "has not signed the keys"}
	for _, phase := range phases {
		t.Run(string(phase), func(t *testing.T) {
			w := newWorld(t, 4, 2)
			w.hold = func(from, to int, m message) bool { return (from == odd || to == odd) && phase.from(m) }
			w.settle()
			w.wantFinished()
			w.wantMissing(phase, problems[phase])
			w.rerun()
			w.wantAllFinished()
		})
	}
}

// One late deal is what splits the keys in ceremonies that go on without it.
func TestLateMemberIsWaitedFor(t *testing.T) {
	for _, phase := range phases {
		t.Run(string(phase), func(t *testing.T) {
			w := newWorld(t, 4, 3)
			w.hold = func(from, to int, m message) bool { return from == odd && to == 0 && phase.from(m) }
			w.settle()
			if phase == Signing {
				w.wantAllFinished() // the others pass the late signature on
				return
			}
			w.wantFinished()
			if p := w.members[0].run.progress(); p.String() != string(phase)+": waiting for node3" {
				t.Errorf("progress is %q", p)
			}
			w.hold = nil
			w.drain()
			w.wantAllFinished()
		})
	}
}

func TestKilledMemberIsNamedAndCanReturn(t *testing.T) {
	for _, phase := range phases {
		t.Run(string(phase), func(t *testing.T) {
			w := newWorld(t, 4, 4)
			w.hold = func(from, to int, m message) bool { return (from == odd || to == odd) && phase.from(m) }
			w.settle()
			w.kill(odd)
			w.wantFinished()
			w.wantMissing(phase, "is not connected")
			w.hold = nil
			w.settle()
			w.wantAllFinished()
		})
	}
}

func TestBrokenLinkLosesNothing(t *testing.T) {
	for _, phase := range phases {
		w := newWorld(t, 2, 5)
		w.hold = func(_, _ int, m message) bool { return phase.from(m) }
		w.settle()
		w.hold = nil
		for i, a := range w.members {
			w.queues[i][1-i] = nil
			a.run.linkDown(1 - i)
			a.run.linkUp(1 - i)
		}
		w.drain()
		w.wantAllFinished()
	}
}

// toFirst changes what the odd member sends of one kind to member 0.
func toFirst[M message](change func(w *world, m M) message) func(*world, int, message) message {
	return func(w *world, to int, m message) message {
		if typed, ok := m.(M); ok && to == 0 {
			return change(w, typed)
		}
		return m
	}
}

func badDeal(change func(*deal)) func(*world, int, message) message {
	return toFirst(func(w *world, d *deal) message { return w.resign(d, change) })
}

type garbage struct{}

func (garbage) append(data []byte) []byte { return append(data, kindHello, 1, 2, 3) }

func TestCheatIsNamedByAll(t *testing.T) {
	const unproven = "is accused by node0 (member 0), with no proof"
	other, err := threshold.NewDealing(4, rand.NewChaCha8([32]byte{}))
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		tamper         func(w *world, to int, m message) message
		victim, others string
	}{
		"joining with garbage": {
			toFirst(func(*world, *hello) message { return garbage{} }), "malformed message", unproven},
		"joining with a false signature": {
			toFirst(func(_ *world, h *hello) message { return &hello{h.nonce, stamp{signature: []byte{1}}} }), "false signature", unproven},
		"dealing a wrong share of the t+1 key": {
			badDeal(func(d *deal) { d.secret[31] ^= 1 }), "does not match", "bad deal for node0"},
		"dealing a wrong share of the n-t key": {
			badDeal(func(d *deal) { d.secret[63] ^= 1 }), "does not match", "bad deal for node0"},
		"dealing a point off the curve": {
			badDeal(func(d *deal) { d.commitments[50] ^= 1 }), "not a point", "not a point"},
		"dealing another's proof of possession": {
			badDeal(func(d *deal) {
				at := len(d.commitments) - threshold.ShareSize
				copy(d.commitments[at:], other.Commitments[at:])
			}), "knows its secret", "knows its secret"},
		"dealing another member's share": {
			badDeal(func(d *deal) { d.recipient = 1 }), "had not signed for this member", unproven},
		"dealing without a signature": {
			toFirst(func(_ *world, d *deal) message { c := *d; c.signature = nil; return &c }), "had not signed", unproven},
		"dealing two valid dealings": {
			badDeal(func(d *deal) { d.commitments, d.secret = other.Commitments, other.Secrets[0] }), "different commitments", "different commitments"},
		"accusing an honest dealer": {
			func(w *world, _ int, m message) message {
				if _, ok := m.(*confirm); ok {
					return &complaint{accuser: odd, accused: 1, badDeal: w.members[odd].run.peers[1].deal}
				}
				return withoutSignature(m)
			}, "false proof", "false proof"},
		"signing other keys": {
			func(w *world, _ int, m message) message {
				if c, ok := m.(*confirm); ok {
					return &confirm{c.session, c.dealers, w.members[odd].run.stampOutcome(digest{1})}
				}
				return withoutSignature(m)
			}, "do not follow from the deals", "do not follow from the deals"},
		"signing falsely": {
			func(_ *world, _ int, m message) message {
				if c, ok := m.(*confirm); ok {
					return &confirm{c.session, c.dealers, stamp{c.outcome.digest, c.dealers[odd].signature}}
				}
				return withoutSignature(m)
			}, "false signature", "false signature"},
		"finishing without all signatures": {
			func(_ *world, _ int, m message) message {
				if c, ok := m.(*confirm); ok {
					return &done{c.outcome.digest, slices.Repeat([][]byte{c.outcome.signature}, 4)}
				}
				return withoutSignature(m)
			}, "without every member's signature", "without every member's signature"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 4, 6)
			w.tamper = func(to int, m message) message {
				if _, ok := m.(*complaint); ok {
					return nil
				}
				return c.tamper(w, to, m)
			}
			// Each member sees for itself what it can, before it hears from the others.
			w.hold = func(from, _ int, m message) bool { _, ok := m.(*complaint); return ok && from != odd }
			w.settle()
			w.hold = nil
			w.drain()
			w.wantCheat(0, c.victim)
			w.wantCheat(1, c.others)
			w.wantCheat(2, c.others)
			w.members[odd].keys = nil // what a cheat holds is its own affair
			w.wantFinished()
		})
	}
}

// withoutSignature drops the messages that would give the sender's signature away.
func withoutSignature(m message) message {
	switch m := m.(type) {
	case *confirm, *done:
		return nil
	case *hello:
		return &hello{nonce: m.nonce}
	}
	return m
}

func TestCeremonyRunsAgainAfterCheating(t *testing.T) {
	w := newWorld(t, 4, 7)
	cheat := badDeal(func(d *deal) { d.secret[31] ^= 1 })
	w.tamper = func(to int, m message) message { return cheat(w, to, m) }
	w.settle()
	w.wantCheat(1, "bad deal")
	w.rerun()
	w.wantAllFinished()
}

func TestTwoNoncesNameBothSuspects(t *testing.T) {
	w := newWorld(t, 4, 8)
	cheat := toFirst(func(*world, *hello) message { return &hello{nonce: nonce{1}} })
	w.tamper = func(to int, m message) message { return cheat(w, to, m) }
	w.settle()
	w.wantFinished()
	for i, a := range w.members[:odd] {
		if text := a.run.failure(nil).Error(); !strings.Contains(text, "has dealt for another run of node3") {
			t.Errorf("member %d reports: %s", i, text)
		}
	}
}

func TestNothingReplaysFromAnEarlierRun(t *testing.T) {
	w := newWorld(t, 4, 9)
	recorded := make([][]message, 4)
	w.tamper = func(to int, m message) message { recorded[to] = append(recorded[to], m); return m }
	w.hold = func(from, to int, m message) bool { return to == odd && Dealing.from(m) }
	w.settle()
	for i := range w.members {
		w.kill(i)
	}
	w.tamper, w.hold = func(int, message) message { return nil }, nil
	w.settle()
	for to, messages := range recorded {
		for _, m := range messages {
			w.inject(odd, to, m)
		}
	}
	w.drain()
	for i, a := range w.members[:odd] {
		if p := a.run.progress(); p.Phase != Dealing || len(p.Waiting) != 1 || p.Waiting[0].Member != odd {
			t.Errorf("member %d took an old deal: %v", i, p)
		}
	}
}

func TestReturnToASessionRepeatsTheDealing(t *testing.T) {
	w := newWorld(t, 2, 10)
	w.start(0)
	c := w.members[0].run
	var dealt [3][]byte
	for i := range dealt {
		c.receive(1, &hello{nonce: nonce{byte(i % 2)}})
		w.advance(0)
		dealt[i] = c.session.deals[1].commitments
	}
	if !bytes.Equal(dealt[0], dealt[2]) || bytes.Equal(dealt[0], dealt[1]) {
		t.Error("a member must have one dealing for each session")
	}
}

func TestProgressNamesABoundedNumber(t *testing.T) {
	p := Progress{Phase: Joining}
	for i := range maxListed + 5 {
		p.Waiting = append(p.Waiting, Finding{Name: fmt.Sprint("m", i)})
	}
	if !strings.HasSuffix(p.String(), "m19 and 5 more") {
		t.Error(p)
	}
}
