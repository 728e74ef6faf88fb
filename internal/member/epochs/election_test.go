package epochs

import (
	"bytes"
	"testing"

	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

func listOf(machines ...int) *epoch.List {
	list := &epoch.List{Cluster: "test", Scheme: "stand-in"}
	for _, machine := range machines {
		list.Members = append(list.Members, epoch.Member{Key: keyring.Key(machine), Name: "m", Address: "a"})
	}
	return list
}

func rulesOf(t testing.TB, list *epoch.List) *vote.Rules {
	rules, err := keyring.RulesOf(list)
	if err != nil {
		t.Fatal(err)
	}
	return rules
}

func TestNoListWinsBeforeAQuorumHasTakenOver(t *testing.T) {
	e := &Election{seats: make([]seat, 4), inherits: true, ready: []epoch.Hash{{1}}}
	for taken := range 4 {
		if won := e.EndHeight(nil); won != (taken == 3) {
			t.Fatalf("with %d of 4 members taken over, the list wins: %t", taken, won)
		}
		e.seats[taken].takenOver = true
	}
}

func TestAQuorumMustBeReadyWithTheSameGroupKeys(t *testing.T) {
	e := &Election{seats: make([]seat, 4), ready: []epoch.Hash{{1}, {2}, {1}, {}}}
	if e.EndHeight(nil) {
		t.Fatal("the list wins with two members that agree on its group keys")
	}
	if e.ready[3] = (epoch.Hash{1}); !e.EndHeight(nil) || e.won != (epoch.Hash{1}) {
		t.Fatalf("three members agree, and the list has won with %x", e.won)
	}
}

func TestOnlyItsOwnMemberCanSayThatItIsReady(t *testing.T) {
	old := listOf(0)
	c := Candidate{old.Next(listOf(0, 1).Members), 7}
	e := &Election{rulesOf: keyring.RulesOf, leading: c.List.Digest(), since: c.Since, ready: make([]epoch.Hash, 2)}
	table := func(string) ([]byte, bool) { return c.List.Append(nil), true }
	counts := func(signer int, c Candidate) bool {
		r := SignReady(keyring.SecretsIn(nil, signer).Signer, c, 1, nil)
		return e.Awaits(r) && e.Genuine(table, rulesOf(t, old), r)
	}
	if own, forged, earlier := counts(1, c), counts(0, c), counts(1, Candidate{c.List, 3}); !own || forged || earlier {
		t.Fatalf("its own word counts: %t; another member's: %t; its word for an earlier attempt: %t", own, forged, earlier)
	}
}

func TestALinkWaitsForAQuorumOfBothEpochs(t *testing.T) {
	d := &Directory{Own: keyring.Key(0), RulesOf: keyring.RulesOf, NumberOf: keyring.Machine}
	for _, order := range [][]int{{1, 2, 4, 5}, {4, 5, 1, 2}} {
		old, err := d.First(listOf(0, 1, 2, 3))
		if err != nil {
			t.Fatal(err)
		}
		closing := epoch.Closing{Next: old.List.Next(listOf(0, 4, 5, 6).Members), Height: 9}
		s, err := d.NewSigning(old, closing)
		if err != nil {
			t.Fatal(err)
		}
		s.Sign(keyring.SecretsIn(nil, 0).Signer)
		for _, signer := range order {
			s.Add(3, []byte("junk"))
			if s.Next() != nil {
				t.Fatalf("in the order %v, the link is complete before member %d has signed", order, signer)
			}
			s.Add(signer, keyring.SecretsIn(nil, signer).Signer.Sign(closing.Message()))
		}
		if _, err := d.Check(old, s.Next().Link); err != nil {
			t.Fatal(err)
		}
	}
}

func TestAMemberCannotStoreListsWithoutEnd(t *testing.T) {
	var s seat
	taken := 0
	for taken < 100 && s.charge(log.MaxRecordBody) == nil {
		taken++
	}
	if taken != 16 || s.stored != maxStored {
		t.Fatalf("it has stored %d of the largest lists, and %d bytes", taken, s.stored)
	}
}

// FuzzParse covers the frames, the records and the election's state.
func FuzzParse(f *testing.F) {
	list := listOf(0, 1)
	ready := SignReady(keyring.SecretsIn(nil, 0).Signer, Candidate{list, 1}, 0, []byte("group"))
	for _, seed := range [][]byte{
		Standing{2, true}.Frame(), Signature{1, []byte("s")}.Frame(), ready.Frame(), LinkFrame(&epoch.Link{Closing: epoch.Closing{Next: list}}),
		HistoryFrame([]byte{1, 0, 0, 0, 0, 0, 0, 0, 5}), HistoryFrame(append([]byte{4}, make([]byte, 10)...)),
		Approval(list), Approval(nil), TakenOver(), ready.Record(), (&Election{seats: make([]seat, 2), ready: []epoch.Hash{{1}}}).Save(),
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		same := func(what string, again []byte) {
			if !bytes.Equal(again, data) {
				t.Fatalf("%s %x is written back as %x", what, data, again)
			}
		}
		switch m, _ := Parse(data); {
		case m.Standing != nil:
			same("the standing", m.Standing.Frame())
		case m.Signature != nil:
			same("the signature", m.Signature.Frame())
		case m.Ready != nil:
			same("the frame", m.Ready.Frame())
		case m.Link != nil:
			same("the link", LinkFrame(m.Link))
		}
		switch r, _ := readRecord(data); {
		case r.list != nil:
			same("the approval", Approval(r.list))
		case r.ready != nil:
			same("the record", r.ready.Record())
		}
		if e := new(Election); len(data) > 0 && e.Load(data) == nil {
			same("the state", e.Save())
		}
	})
}
