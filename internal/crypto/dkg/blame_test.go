package dkg

import (
	"strings"
	"testing"
)

// The liar tells member 0 alone that member 1 has accused member 2. If that were
// passed on, the three would blame each other, and no report would name the liar.
func TestInventedAccusationNamesItsInventor(t *testing.T) {
	w := newWorld(t, 4, 11)
	w.tamper = func(to int, m message) message {
		if _, ok := m.(*hello); ok && to == 0 {
			return &complaint{accuser: 1, accused: 2}
		}
		return nil
	}
	w.settle()
	w.wantCheat(0, "that node1 (member 1) had not signed")
	w.wantCheat(1, "is accused by node0")
	w.wantCheat(2, "is accused by node0")
}

func TestAccusationToOneMemberNamesItsAuthorToAll(t *testing.T) {
	w := newWorld(t, 4, 12)
	w.tamper = func(to int, m message) message {
		if _, ok := m.(*hello); ok && to == 0 {
			return w.members[odd].run.accuse(2)
		}
		return nil
	}
	w.settle()
	for i, a := range w.members[:odd] {
		if text := a.run.failure(nil).Error(); !strings.Contains(text, "node3") {
			t.Errorf("member %d reports: %s", i, text)
		}
	}
}
