package roster_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/test/epochtest"
)

func changedTwice(t testing.TB) *roster.Roster {
	r := epochtest.Change(t, epochtest.First(0, 1, 2, 3), epochtest.Members(4), "m0")
	return epochtest.Change(t, r, epochtest.Members(6, 5), "M2")
}

func TestAFileKeepsEveryEpoch(t *testing.T) {
	want := changedTwice(t)
	got, err := roster.Parse(want.Marshal())
	if err != nil || !bytes.Equal(got.Marshal(), want.Marshal()) {
		t.Fatalf("%s\nreads back as %v, %v", want.Marshal(), got, err)
	}
	for i, numbers := range [][]int{{0, 1, 2, 3}, {1, 2, 3, 4}, {1, 3, 4, 5, 6}} {
		if e := got.Epochs()[i]; e.ID() != want.Epochs()[i].ID() || !slices.Equal(e.Members, epochtest.Members(numbers...)) || !e.NewLogRules {
			t.Errorf("epoch %d is %v", i, e)
		}
	}
}

func TestAHistoryMustLeadToTheMembers(t *testing.T) {
	text := string(changedTwice(t).Marshal())
	for _, c := range []struct{ old, new, want string }{
		{"epoch = 2", "epoch = 3", "does not lead to the members above"},
		{epochtest.Key(6).Public().String(), epochtest.Key(7).Public().String(), "does not lead to the members above"},
		{text[strings.LastIndex(text, "[[history]]"):], "", "the history ends at epoch 1"},
		{text[strings.Index(text, "[[history]]"):], "", "copy the whole file"},
		{"version = 2", "version = 1", "copy the whole file"},
		{"first = ", "link = ", `unknown setting "link"`},
		{`link = "`, `link = "!`, "not valid base64"},
	} {
		if _, err := roster.Parse([]byte(strings.Replace(text, c.old, c.new, 1))); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestOperatorsEditsNeitherSplitAChangeNorAreLostInIt(t *testing.T) {
	plain, edited := epochtest.First(0, 1, 2, 3), epochtest.First(0, 1, 2, 3)
	edited.Members[1].Address, edited.Members[2].Address, edited.Members[3].Name = "tunnel:1", "tunnel:2", "m5"
	moved := epochtest.Members(2)
	moved[0].Address = "moved:1"
	a, errA := plain.Change(append(epochtest.Members(4, 6), moved...), []string{"m0"})
	b, errB := edited.Change(append(moved, epochtest.Members(6, 4)...), []string{"m2", "m0"})
	if errA != nil || errB != nil || a.Digest() != b.Digest() {
		t.Fatalf("the lists differ: %v, %v", errA, errB)
	}
	after, err := edited.Follow(epochtest.Change(t, plain, append(epochtest.Members(5), moved...), "m0").Links())
	if err != nil {
		t.Fatal(err)
	}
	if m := after.Members; m[0].Address != "tunnel:1" || m[1].Address != "moved:1" || m[2].Name != "member-2" || m[3].Name != "m5" {
		t.Errorf("the members are %v", m)
	}
}

func TestBadChanges(t *testing.T) {
	altered := func(number int, alter func(*roster.Member)) []roster.Member {
		members := epochtest.Members(number)
		alter(&members[0])
		return members
	}
	for _, c := range []struct {
		add    []roster.Member
		remove []string
		want   string
	}{
		{nil, nil, "adds and removes nobody"},
		{nil, []string{"m9"}, `no member called "m9"`},
		{nil, []string{"m0", "m1"}, "would be empty"},
		{epochtest.Members(1), nil, "listed twice"},
		{epochtest.Members(4, 4), nil, `key of "m4" is listed twice`},
		{altered(1, func(m *roster.Member) { m.Name = "x" }), nil, `also the key of "m1"`},
		{append(altered(5, func(m *roster.Member) { m.Name = "M4" }), epochtest.Members(4)...), nil, `name "m4" is listed twice`},
		{altered(4, func(m *roster.Member) { m.Address = "127.0.0.1:1" }), nil, `also that of "m0"`},
	} {
		if _, err := epochtest.First(0, 1).Change(c.add, c.remove); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func FuzzHistory(f *testing.F) {
	f.Add(changedTwice(f).Marshal())
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := roster.Parse(data); err == nil {
			if again, err := roster.Parse(r.Marshal()); err != nil || again.ID() != r.ID() || again.First().ID() != r.First().ID() {
				t.Fatalf("it reads back as %v, %v", again, err)
			}
		}
	})
}
