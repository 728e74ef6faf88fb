package transport

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"testing"

	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/test/epochtest"
)

// changing returns the members m0 to m2, started, and a cluster of the first two. Each has
// its own number at every other.
func changing(t *testing.T) (members []*member, contacts []Contact, first *roster.Roster, removals chan *RemovedError) {
	removals = make(chan *RemovedError, 64)
	for i, entry := range epochtest.Members(0, 1, 2) {
		listener := listen(t)
		entry.Address = listener.Addr().String()
		contacts = append(contacts, Contact{i, entry})
		members = append(members, newMember(t, Config{Self: NoNumber, Key: epochtest.Key(i), Listener: listener,
			OnRemoved: func(_ int, removal *RemovedError) { removals <- removal }}, defaultTuning(2)))
	}
	first = epochtest.First()
	first.Members = []roster.Member{contacts[0].Member, contacts[1].Member}
	for i, m := range members {
		m.config.Roster = first
		m.open()
		m.config.Self = i
		m.SetPeers(first, contacts[:2]) // first, as in a node: a member without peers hangs up after its hello
		m.Start()
	}
	return members, contacts, first, removals
}

func TestAJoinerLinksUpOnceAdmittedAndLinksOutlastTheChange(t *testing.T) {
	members, contacts, first, _ := changing(t)
	a, b, joiner := members[0], members[1], members[2]
	awaitLinked(a, b)
	eventually(t, "the joiner is refused", func() bool { return joiner.Peer(0).Problem == ErrNotAdmitted.Error() })
	for round := range 2 { // approvals may be withdrawn, and given again
		a.SetPeers(first, contacts[:2])
		eventually(t, "the joiner is out", func() bool { return joiner.downs(0) == round && a.downs(2) == round })
		a.SetPeers(first, contacts)
		awaitLinked(a, joiner)
		joiner.reaches(a)
	}
	b.SetPeers(epochtest.Change(t, first, []roster.Member{contacts[2].Member}), contacts)
	awaitLinked(b, joiner) // in different epochs
	a.reaches(b)
	if a.ups(1) != 1 {
		t.Errorf("the members that stay have had %d links", a.ups(1))
	}
}

func TestARemovedMemberGetsOnlyTheEpochLinks(t *testing.T) {
	members, contacts, first, removals := changing(t)
	removed, b := members[0], members[1]
	awaitLinked(removed, b)
	second := epochtest.Change(t, first, nil, "m0")
	third := epochtest.Change(t, second, []roster.Member{contacts[2].Member})
	b.SetPeers(third, contacts[1:])
	if removal := <-removals; removal.Epoch != 1 || removal.Latest.ID() != third.ID() {
		t.Errorf("it learns %+v", removal)
	}
	if _, ok := errors.AsType[*RemovedError](Probe(t.Context(), third, NoNumber, removed.config.Key, 0)); !ok || b.ups(0) != 1 {
		t.Errorf("a probe does not learn it, or there have been %d links", b.ups(0))
	}
}

func FuzzFarewell(f *testing.F) {
	first := epochtest.First(0, 1)
	id := must(newIdentity(first, 0, epochtest.Key(0), Version))
	removal := epochtest.Change(f, first, nil, "m0")
	for _, r := range []*roster.Roster{removal, epochtest.Change(f, first, nil, "m1")} {
		link := r.Link.Append(nil)
		f.Add(append(append(binary.BigEndian.AppendUint32(nil, uint32(len(link))), link...), 0, 0, 0, 0))
	}
	f.Add(make([]byte, 4))
	f.Fuzz(func(t *testing.T, data []byte) {
		err := id.hearFarewell(struct {
			io.Reader
			io.Writer
		}{bytes.NewReader(data), io.Discard})
		if heard, ok := errors.AsType[*RemovedError](err); err == nil || ok && heard.Latest.ID() != removal.ID() {
			t.Fatalf("the member believes a false farewell: %v", err)
		}
	})
}
