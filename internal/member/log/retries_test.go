package log

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/api"
)

func (c *cluster) prepareCall(key string, entries ...string) *Submission {
	c.t.Helper()
	var data [][]byte
	for _, e := range entries {
		data = append(data, []byte(e))
	}
	s, err := PrepareCall(key, data)
	if err != nil {
		c.t.Fatal(err)
	}
	return s
}

// call appends entries under the key "tx".
func (c *cluster) call(member int, entries ...string) *Submission {
	c.t.Helper()
	s := c.prepareCall("tx", entries...)
	if err := c.machines[member].Append(s); err != nil {
		c.t.Fatal(err)
	}
	return s
}

func expectIndexes(t *testing.T, s *Submission, want ...uint64) {
	t.Helper()
	if !slices.Equal(s.Indexes, want) {
		t.Fatalf("it got the indexes %v, want %v", s.Indexes, want)
	}
}

// Member 1 sees member 0's call, and its own batch comes first in the height.
func TestALiarCannotSplitOrReorderACall(t *testing.T) {
	for _, test := range []struct {
		copied, want []string
		first        uint64
	}{
		{[]string{"COMMIT", "BEGIN"}, []string{"COMMIT", "BEGIN", "BEGIN", "debit", "COMMIT"}, 3},
		{[]string{"BEGIN", "debit"}, []string{"BEGIN", "debit", "BEGIN", "debit", "COMMIT"}, 3},
		{[]string{"BEGIN", "debit", "COMMIT"}, []string{"BEGIN", "debit", "COMMIT"}, 1},
	} {
		c := newCluster(t)
		s := c.call(0, "BEGIN", "debit", "COMMIT")
		c.call(1, test.copied...)
		c.run()
		c.expect(test.want...)
		expectIndexes(t, s, test.first, test.first+1, test.first+2)
	}
}

func TestABatchWithAMalformedCallIsRefused(t *testing.T) {
	c := newCluster(t, 3)
	key := []byte("tx")
	for name, calls := range map[string][]call{
		"an entry with its own key": {{1, 2, key}},
		"calls that overlap":        {{0, 2, key}, {1, 1, key}},
		"a call beyond the end":     {{3, 2, key}},
		"an empty call":             {{0, 0, key}},
		"no key":                    {{0, 1, nil}},
	} {
		p := c.parcel(3, 1, plain("a"), plain("b"), keyed("k", "c"), plain("d"))
		p.calls = calls
		if c.offer(3, 0, newBatch(Slot{1, 3}, nil, nil, []*parcel{p}).frame) == nil {
			t.Errorf("a batch with %s was taken", name)
		}
	}
}

func TestTheDigestCoversClaimsAndCalls(t *testing.T) {
	c := newCluster(t, 0, 1, 2, 3)
	slot, bare, called := Slot{2, 3}, c.parcel(3, 1, plain("a")), c.parcel(3, 1, plain("a"))
	called.calls = []call{{0, 1, []byte("tx")}}
	called.hash()
	digests := map[hash]bool{emptyDigest: true}
	for i, b := range []*batch{
		newOldBatch(slot, []*parcel{bare}),
		newBatch(slot, nil, nil, nil),
		newBatch(slot, []Slot{{1, 0}}, nil, nil),
		newBatch(slot, nil, nil, []*parcel{bare}),
		newBatch(slot, nil, nil, []*parcel{called}),
		newBatch(slot, nil, []record{c.statements(nil, 0)}, nil),
	} {
		if digests[b.digest] || !b.isOld() && hasCargo(b.digest) != b.hasCargo() {
			t.Errorf("batch %d has the digest of an earlier one, or the wrong last bit", i)
		}
		digests[b.digest] = true
	}
}

func TestACallIsRefusedWhereItCannotBeKeptWhole(t *testing.T) {
	c := newOldCluster(t)
	if err := c.machines[0].Append(c.prepareCall("tx", "a")); !errors.Is(err, api.ErrInvalid) || c.machines[0].Queued() > 0 {
		t.Errorf("under the old rules it got %v", err)
	}
	for _, key := range []string{"", strings.Repeat("k", api.MaxIdempotencyKey+1)} {
		if _, err := PrepareCall(key, [][]byte{{1}}); !errors.Is(err, api.ErrInvalid) {
			t.Errorf("a key of %d bytes got %v", len(key), err)
		}
	}
	if _, err := PrepareCall("k", [][]byte{largest.Data, largest.Data, largest.Data}); !errors.Is(err, api.ErrTooLarge) {
		t.Errorf("a call over the limit got %v", err)
	}
}

func TestRetriesAreNeitherQueuedNorStored(t *testing.T) {
	underBothRules(t, func(t *testing.T, start func(testing.TB, ...int) *cluster) {
		c := start(t)
		var all []*Submission
		retry := func() {
			for range 63 {
				all = append(all, c.append(0, keyed("k", "the entry")))
			}
		}
		retry()
		if queued := c.machines[0].Queued(); queued != 1 {
			t.Fatalf("it has queued %d entries", queued)
		}
		c.run()
		c.lose = func(int, int, []byte) bool { return true }
		retry()
		c.run()
		for _, s := range all {
			expectIndexes(t, s, 1)
		}
		if c.copies("the entry") != 3 || c.machines[0].Queued() > 0 {
			t.Fatalf("it was sent %d times", c.copies("the entry"))
		}
	})
}

func TestOneAppendMixesNewEntriesWithRetries(t *testing.T) {
	c := newCluster(t)
	c.append(1, keyed("k", "in the log"))
	c.call(1, "old", "call")
	c.run()
	first := c.append(0, plain("a"), keyed("k", "queued"), keyed("k", "queued"))
	call := c.call(0, "new", "call")
	mixed := c.append(0, plain("b"), keyed("k", "queued"), keyed("k", "c"), keyed("k", "in the log"), plain("d"))
	again := c.append(0, keyed("k", "c"))
	oldCall, newCall := c.call(0, "old", "call"), c.call(0, "new", "call")
	c.run()
	c.expect("in the log", "old", "call", "a", "queued", "new", "call", "b", "c", "d")
	expectIndexes(t, first, 4, 5, 5)
	expectIndexes(t, call, 6, 7)
	expectIndexes(t, mixed, 8, 5, 9, 1, 10)
	expectIndexes(t, again, 9)
	expectIndexes(t, oldCall, 2, 3)
	expectIndexes(t, newCall, 6, 7)
	if q := &c.machines[0].queue; len(q.named)+q.following > 0 || q.own != (load{}) {
		t.Fatalf("the queue still has %+v", q)
	}
}

func TestRetriesThatWaitAreBounded(t *testing.T) {
	c := newScaledCluster(t)
	for range 1 + c.machines[0].limits.queue.entries {
		c.append(0, keyed("k", "a"))
	}
	if err := c.machines[0].Append(c.prepare(keyed("k", "a"))); !errors.Is(err, api.ErrFull) {
		t.Fatalf("got %v", err)
	}
}
