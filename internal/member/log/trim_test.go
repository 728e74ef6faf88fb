package log

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/member/vouched"
)

func (c *cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *cluster) approveTrim(before uint64, members ...int) {
	for _, member := range members {
		c.submit(member, TrimRecord, TrimApproval(before))
		c.wait(patienceWait + 2)
	}
}

// trimAll has some members, which are a quorum, trim the whole log.
func (c *cluster) trimAll(members ...int) {
	c.t.Helper()
	c.approveTrim(c.machines[members[0]].Head().Size+1, members...)
	c.trim(members...)
}

// trim takes the members' steps after an agreement, and then restarts them from what is left.
func (c *cluster) trim(members ...int) {
	c.t.Helper()
	for _, member := range members {
		m := c.machines[member]
		height, err := m.BaseHeight(m.Trimmed())
		c.must(err)
		builder, err := m.BuildBase(m.Base(), height, 0, 0)
		var base *Base
		for base == nil && err == nil {
			base, err = builder.Step()
		}
		c.must(err)
		m.StartFrom(base)
		c.sweep(member)
	}
}

func (c *cluster) sweep(member int) {
	c.t.Helper()
	sweep, err := c.machines[member].Sweep(c.ring.Rules.Quorum())
	c.must(err)
	old, swept := c.stores[member], new(memoryStore).prefix(0)
	for _, key := range slices.Sorted(maps.Keys(old.latest)) {
		keeps, err := sweep.Keeps(key, old.latest[key].number)
		if c.must(err); keeps {
			swept.Put(key, old.latest[key].number, old.latest[key].value)
		}
	}
	swept.synced = len(swept.puts)
	c.stores[member] = swept
	c.restart(member)
}

// fetchBase has a member fetch the base that some peers offer. lie may change a peer's part.
func (c *cluster) fetchBase(member int, peers []int, lie func(from int, part []byte)) *Base {
	c.t.Helper()
	f := NewBaseFetcher(c.stores[member], len(c.machines), c.ring.Rules.Tolerated(), testDelay)
	for _, peer := range peers {
		f.Hear(peer, vouched.Offers{c.machines[peer].Base().Offer()})
	}
	best, found := f.Best(1)
	if !found {
		c.t.Fatal("the members offer different bases")
	}
	f.Begin(best, c.machines[member].Table())
	for now := c.now; f.Fetched() == nil; now += testDelay {
		asks, _ := f.Due(now)
		for _, ask := range asks {
			part, err := BasePart(c.stores[ask.To], []*Base{c.machines[ask.To].Base()}, ask.Request)
			if part = slices.Clone(part); lie != nil {
				lie(ask.To, part)
			}
			c.must(errors.Join(err, f.Take(now, ask.To, &vouched.Reply{Request: ask.Request, Data: part})))
		}
	}
	return f.Fetched()
}

func (c *cluster) skip(member int, peers ...int) {
	c.t.Helper()
	c.skipTo(member, c.fetchBase(member, peers, nil))
}

func (c *cluster) skipTo(member int, base *Base) {
	c.t.Helper()
	c.must(Install(c.stores[member], base))
	c.stores[member].synced = len(c.stores[member].puts)
	c.must(c.machines[member].Skip(base))
}

// expectFrom is expect for the entries from an index on.
func (c *cluster) expectFrom(first uint64, want ...string) {
	c.t.Helper()
	for member, m := range c.machines {
		if m == nil {
			continue
		}
		page, err := Read(c.stores[member], Positions(len(c.machines)), m.Head(), first, api.MaxLogPage)
		if c.must(err); !slices.EqualFunc(page, want, func(e api.Entry, data string) bool { return string(e.Data) == data }) {
			c.t.Fatalf("from index %d, member %d has %d entries in place of %.40q", first, member, len(page), want)
		}
	}
}

func TestTrimmingNeedsAQuorumAtOrAboveTheIndex(t *testing.T) {
	c := newCluster(t)
	c.say(0, numbers(5)...)
	c.approveTrim(6, 0, 0, 0)
	c.approveTrim(7, 1, 2, 3) // beyond the log
	if c.approveTrim(3, 1); c.machines[3].Trimmed() != 0 {
		t.Fatal("two approvals trim the log")
	}
	c.approveTrim(2, 0)
	c.restart(3)
	if c.approveTrim(5, 2); c.machines[3].Trimmed() != 2 {
		t.Fatalf("approvals of 6, 3 and 5 trim %d entries", c.machines[3].Trimmed())
	}
}

func TestASweepLeavesNothingOfTrimmedHeights(t *testing.T) {
	c := newCluster(t)
	var counts []int
	for range 3 {
		c.say(0, slices.Repeat([]string{"trimmed"}, 20)...)
		c.trimAll(0, 1, 2, 3)
		counts = append(counts, len(c.stores[0].puts))
	}
	kept := slices.DeleteFunc(slices.Clone(c.stores[0].puts), func(r storedRecord) bool { return !strings.Contains(string(r.value), "trimmed") })
	if len(kept) > 0 || counts[2] > counts[1] || c.machines[0].BytesOf(0) > 1000 {
		t.Fatalf("%d records have trimmed entries, the store has had %v, and %d bytes count against the quota", len(kept), counts, c.machines[0].BytesOf(0))
	}
	_, err := Read(c.stores[0], Positions(4), c.machines[0].Head(), 60, 1)
	if trimmed, ok := errors.AsType[*api.TrimmedError](err); !ok || trimmed.First != 61 {
		t.Fatalf("a read of a trimmed entry gives %v", err)
	}
}

func TestKeptEntriesAreProvedWhereverTheLogStarts(t *testing.T) {
	c := newCluster(t)
	entries := func(count uint64) []api.NewEntry { return slices.Repeat([]api.NewEntry{plain("x")}, int(count)) }
	for _, size := range []uint64{1, 255, 256, 257, 512, 700, 768, 1024, 1500} {
		c.kill(3)
		c.append(0, entries(size-c.machines[0].Head().Size)...)
		c.wait(2)
		earlier := api.Checkpoint{Size: size, Root: proof.FormatRoot(c.machines[0].tree.root(size))}
		c.trimAll(0, 1, 2)
		c.restart(3)
		c.skip(3, 0, 1)
		c.sweep(3)
		if size >= 255 && size <= 256 {
			continue // the next size is only one more
		}
		c.append(0, entries(50)...)
		c.wait(3 * checkpointWait)
		for _, m := range []*Machine{c.machines[0], c.machines[3]} {
			encoded, err := m.Prove(size + 1)
			c.must(errors.Join(err, proof.Check(c.ring.Rules, size+1, []byte("x"), encoded)))
			if extends, err := m.ProveConsistency(earlier, size+50); err != nil || extends == nil {
				t.Fatalf("from size %d, consistency gives %v", size, err)
			}
		}
	}
}

func TestABatchThatWasLeftOutOutlastsATrim(t *testing.T) {
	c := newCluster(t)
	c.hold = func(from, _ int, frame []byte) bool { return from == 3 && KindOf(frame) != KindPass }
	c.append(3, plain("late"))
	c.wait(patienceWait + 2)
	c.say(0, "trimmed")
	c.wait(patienceWait + 2)
	c.trimAll(0, 1, 2)
	c.trim(3)
	c.hold, c.held = nil, nil
	c.wait(20 * stallWait)
	c.expectFrom(2, "late")
}

func TestAClaimOutlastsATrim(t *testing.T) {
	c := newCluster(t, 3)
	c.say(0, "first")
	c.wait(patienceWait + 2)
	late := c.batch(1, 3, plain("late"))
	c.lose = func(_, _ int, frame []byte) bool { return KindOf(frame) == KindEchoQuorum }
	c.deliver(3, late.frame, 0)
	c.deliver(3, c.echoQuorum(late), 0)
	early := c.batch(2, 3, plain("early"))
	c.deliver(3, early.frame, 0)
	c.deliver(3, c.echoQuorum(early), 0)
	c.decide(early.Slot, false)
	c.wait(patienceWait + 2)
	c.say(0, "second")
	c.wait(patienceWait + 2)
	c.trimAll(0, 1, 2)
	if claims := c.machines[0].claims(); c.machines[0].Base().Height < 2 || !slices.Equal(claims, []Slot{late.Slot, early.Slot}) {
		t.Fatalf("after the trim, the member claims %v", claims)
	}
}

func TestATrimForgetsNoEchoThatStillMatters(t *testing.T) {
	c := newCluster(t, 3)
	accepted, leftOut := c.batch(1, 3, plain("in")), newBatch(Slot{2, 3}, nil, nil, nil)
	c.deliver(3, accepted.frame, 0, 1, 2)
	c.run()
	c.deliver(3, leftOut.frame, 0)
	c.wait(2 * patienceWait)
	c.say(0, "last")
	c.wait(2 * patienceWait)
	c.trimAll(0, 1, 2)
	for _, first := range []*batch{accepted, leftOut} {
		second := c.batch(first.Height, 3, plain("second"))
		c.deliver(3, second.frame, 0, 1)
		if c.run(); slices.Contains(c.echoed(0, first.Slot), second.digest) {
			t.Fatalf("the member has echoed two batches at height %d", first.Height)
		}
	}
	if len(c.echoed(1, leftOut.Slot)) == 0 {
		t.Fatal("the slot that was left out is closed to a member that has echoed nothing there")
	}
}

func TestAKeyExpiresOnlyOnceItsEntryIsTrimmedAndItsSpanHasPassed(t *testing.T) {
	const span = 200 // delays
	c := startCluster(t, 4, Config{NewRules: true, KeySpan: span * testDelay})
	retry := func(data string, want uint64, when string) {
		t.Helper()
		c.submit(1, TickRecord, nil) // which moves the log's time on
		c.wait(1)
		s := c.append(0, keyed("k", data))
		if c.wait(2); !slices.Equal(s.Indexes, []uint64{want}) {
			t.Fatalf("%s, %q gets %v in place of %d", when, data, s.Indexes, want)
		}
	}
	retry("trimmed", 1, "at first")
	retry("kept", 2, "at first")
	c.wait(2 * span)
	c.approveTrim(2, 0, 1, 2)
	c.trim(0, 1, 2, 3)
	c.wait(span * 3 / 4)
	retry("trimmed", 1, "within the span")
	c.wait(span / 2)
	retry("kept", 2, "after the span")
	retry("trimmed", 3, "after the span")
	retry("trimmed", 3, "once it is in again")
}

// awayDuringATrim leaves member 3 behind a base that has keys, a call and rows.
func awayDuringATrim(t testing.TB) *cluster {
	c := startCluster(t, 4, Config{NewRules: true, Unit: MinUnit})
	c.note(0, "a=1")
	c.kill(3)
	for i, text := range []string{"b=2", "a=3", "c=4", "a=5"} {
		c.note(1, text)
		c.append(0, keyed("k", text), keyed("k", "x"+text), plain(text))
		if c.wait(2); i == 1 {
			c.trimAll(0, 1, 2)
		}
	}
	call, err := PrepareCall("call", [][]byte{[]byte("y"), []byte("z")})
	c.must(errors.Join(err, c.machines[2].Append(call)))
	c.wait(2)
	c.trimAll(0, 1, 2)
	c.restart(3)
	return c
}

// expectCarriedOn has member 3 carry a quorum, and judge a liar's copies as the others do.
func (c *cluster) expectCarriedOn() {
	c.t.Helper()
	c.wait(10)
	c.kill(2)
	copies := c.parcel(2, 1<<30, keyed("k", "b=2"), plain("y"), plain("z"), keyed("k", "new"))
	copies.calls = []call{{1, 2, []byte("call")}}
	copies.hash()
	c.deliver(2, newBatch(Slot{c.machines[0].Head().Height + 1, 2}, nil, nil, []*parcel{copies}).frame, 0, 1, 3)
	c.wait(20)
	c.expectFrom(15, "new")
	c.note(3, "a=6")
	c.expectNote("a", "0:1 1:3 1:5 3:6 ")
	if c.machines[3].Agreed().Hash() != c.machines[0].Agreed().Hash() {
		c.t.Fatal("the member that skipped has another state")
	}
}

func TestASkipTakesNoFalsePart(t *testing.T) {
	c := awayDuringATrim(t)
	base := c.fetchBase(3, []int{0, 1}, func(from int, part []byte) {
		if from == 0 {
			part[len(part)-1]++
		}
	})
	c.skipTo(3, base)
	c.expectCarriedOn()
}

func TestASkipOutlivesAKillAtAnyRecord(t *testing.T) {
	for kept, more := 0, true; more; kept++ {
		c := awayDuringATrim(t)
		base := c.fetchBase(3, []int{0, 1}, nil)
		store := c.stores[3]
		store.synced = len(store.puts) + kept
		c.must(Install(store, base))
		more = store.synced < len(store.puts)
		if c.restart(3); c.machines[3].Base().Height == 0 {
			c.skip(3, 0, 1)
		}
		c.stores[3].synced = len(c.stores[3].puts)
		c.expectCarriedOn()
	}
}

func TestAnAppendThatWasSkippedIsNeverSentAgain(t *testing.T) {
	c := newCluster(t)
	c.lose = func(_, to int, _ []byte) bool { return to == 3 }
	withKey, without := c.append(3, keyed("k", "a")), c.append(3, plain("b"))
	c.flush(3)
	c.flush(3)
	away := c.machines[3]
	c.kill(3)
	c.wait(patienceWait + 2)
	c.trimAll(0, 1, 2)
	c.machines[3], c.lose = away, nil
	c.skip(3, 0, 1)
	c.relink(3)
	c.wait(20)
	if !slices.Equal(withKey.Indexes, []uint64{1}) || withKey.Err != nil || !errors.Is(without.Err, api.ErrTrimmed) {
		t.Fatalf("the appends end with %v, %v and %v", withKey.Indexes, withKey.Err, without.Err)
	}
	c.expectFrom(3, c.say(3, "next")...)
}

func TestARestoreStartsOnlyFromABaseThatTPlusOneVouchFor(t *testing.T) {
	c := awayDuringATrim(t)
	rebuild := func(members ...int) Rebuilt {
		var copies []*Copy
		for _, member := range members {
			copies = append(copies, &Copy{Member: member, Store: c.stores[member], Decided: func(slot Slot) (bool, bool) {
				accepted, decided := c.decisions[slot]
				return accepted, decided
			}})
		}
		config := c.config
		config.Rules, config.Signer, config.Delay, config.Store = c.ring.Rules, c.ring.Secrets[0].Signer, testDelay, new(memoryStore).prefix(0)
		rebuilt, err := Rebuild(config, copies)
		c.must(err)
		return rebuilt
	}
	if alone := rebuild(0); alone.Head.Size != 0 || !errors.Is(alone.Shares[0].Fault, errUnprovedBase) {
		t.Fatalf("one member's word gives %+v", alone)
	}
	if two := rebuild(3, 0, 1); two.Head != c.machines[0].Head() || two.First != 15 {
		t.Fatalf("two members' word gives %+v", two)
	}
	for _, m := range c.machines[:2] {
		m.Offer([]*Base{m.Base()})
	}
	c.wait(1)
	if signed := rebuild(0); signed.Head != c.machines[0].Head() {
		t.Fatalf("two members' signatures give %+v", signed)
	}
	key := baseProofKey(c.machines[0].Base().Height)
	forged := slices.Clone(c.stores[0].latest[key].value)
	forged[len(forged)-1]++
	if c.stores[0].Put(key, 0, forged); rebuild(0).Head.Size != 0 {
		t.Fatal("a forged signature proves a base")
	}
}

// FuzzBase reads what a liar may have in its backup.
func FuzzBase(f *testing.F) {
	c := awayDuringATrim(f)
	base := c.machines[0].Base()
	f.Add(base.encoded)
	f.Add(base.agreed.States[TrimRecord])
	f.Fuzz(func(t *testing.T, data []byte) {
		_ = new(trimPoint).Load(data) // it must only not panic
		b, err := decodeBase(data)
		if err != nil {
			return
		}
		if !slices.Equal(b.encoded, data) {
			t.Fatal("a base has two encodings")
		}
		store := &records{Store: c.stores[0]}
		b.leftOut(store, new(slotMap), Slot{b.Height, 1})
	})
}
