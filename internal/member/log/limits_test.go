package log

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/transport"
)

var largest = plain(strings.Repeat("x", api.MaxEntry))

func TestPrepareRefusesBadInput(t *testing.T) {
	for _, c := range []struct {
		entries []api.NewEntry
		kind    error
		text    string
	}{
		{nil, api.ErrInvalid, "no entries"},
		{[]api.NewEntry{plain("a"), plain("")}, api.ErrInvalid, "entry 2 is empty"},
		{[]api.NewEntry{keyed(strings.Repeat("k", api.MaxIdempotencyKey+1), "a")}, api.ErrInvalid, "idempotency key"},
		{[]api.NewEntry{{Data: make([]byte, api.MaxEntry+1)}}, api.ErrTooLarge, "1048577 bytes"},
		{[]api.NewEntry{largest, largest, largest, plain("a")}, api.ErrTooLarge, "3145729 bytes"},
		{slices.Repeat([]api.NewEntry{plain("a")}, api.MaxAppendEntries+1), api.ErrTooLarge, "10001 entries"},
	} {
		if _, err := Prepare(c.entries); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.text) {
			t.Errorf("got %v, want %q", err, c.text)
		}
	}
}

func TestTheLargestAppendFitsAFrameEvenWhenHandedOver(t *testing.T) {
	entries := slices.Repeat([]api.NewEntry{plain("a")}, api.MaxAppendEntries)
	entries[0], entries[1] = largest, largest
	entries[2] = plain(strings.Repeat("y", api.MaxAppendBytes-2*api.MaxEntry-(api.MaxAppendEntries-3)))
	c := newOldCluster(t)
	c.lose = shutOut(0)
	s := c.append(0, entries...)
	c.run()
	if len(s.Indexes) != len(entries) || s.Indexes[len(entries)-1] != api.MaxAppendEntries {
		t.Fatalf("it got %d indexes", len(s.Indexes))
	}
	if maxBatchBytes+maxBatchOverhead(vote.MaxMembers)+100 > transport.MaxFrame {
		t.Fatal("a full batch is over the transport's limit")
	}
}

func TestAFullQueueRefusesAndRecovers(t *testing.T) {
	c := newOldCluster(t)
	c.lose = func(int, int, []byte) bool { return true }
	many := slices.Repeat([]api.NewEntry{plain("a")}, api.MaxAppendEntries)
	for range MaxQueuedEntries / api.MaxAppendEntries {
		c.append(0, many...)
	}
	c.wait(1)
	if err := c.machines[0].Append(c.prepare(plain("a"))); !errors.Is(err, api.ErrFull) {
		t.Fatalf("got %v", err)
	}
	c.lose = nil
	c.wait(2 * stallWait)
	if m := c.machines[0]; m.Head().Size != MaxQueuedEntries || m.Queued() != 0 || m.queue.own != (load{}) {
		t.Fatalf("the log is at %+v, with %+v queued", m.Head(), m.queue.own)
	}
}

func TestAFloodOfBatchesAndParcelsIsBounded(t *testing.T) {
	c := newOldCluster(t, 1, 2, 3)
	m := c.machines[0]
	p := c.parcel(3, 1, largest)
	for height := range uint64(MaxWindow + 10) {
		c.deliver(3, newOldBatch(Slot{height, 3}, []*parcel{p}).frame, 0)
	}
	held := 0
	m.eachHeight(func(h *height) { held += len(h.slots[3].batch.frame) })
	if limit := m.limits.early + int(m.reach())*(api.MaxEntry+100); held == 0 || held > limit {
		t.Errorf("it holds %d bytes of batches, and the limit is %d", held, limit)
	}

	liar := &Machine{rules: c.ring.Rules, config: Config{Signer: c.ring.Secrets[3].Signer}}
	for sequence := range uint64(12) {
		c.deliver(3, liar.handoverFrame(c.parcel(3, sequence, largest)), 0)
	}
	if count := len(m.queue.carried); count != m.limits.handed/api.MaxEntry-1 {
		t.Errorf("it carries %d large parcels", count)
	}
	for sequence := range uint64(500) {
		c.deliver(3, liar.handoverFrame(c.parcel(3, sequence, plain("a"))), 0)
	}
	if count := len(m.queue.carried); count != numberingSpan {
		t.Errorf("it carries %d parcels", count)
	}
}

func TestAFloodOfEchoesIsBounded(t *testing.T) {
	c := newOldCluster(t, 1, 2, 3)
	for i := range 300 {
		b := newOldBatch(Slot{uint64(i % 100), 1}, []*parcel{c.parcel(1, uint64(i), plain("a"))})
		c.deliver(3, c.echo(3, b).frame(), 0)
	}
	if m := c.machines[0]; len(m.heights) != MaxWindow || len(m.heights[1].slots[1].tallies) != 1 {
		t.Fatalf("it holds %d heights, and %d digests in one slot", len(m.heights), len(m.heights[1].slots[1].tallies))
	}
}

func TestAFloodOfRequestsIsBounded(t *testing.T) {
	c := newOldCluster(t, 3)
	c.append(0, largest)
	c.run()
	c.sent = nil
	liar, request := &Machine{}, &fetch{slots: slices.Repeat([]Slot{{1, 0}}, maxFetch)}
	for range 50 {
		c.deliver(3, request.frame(), 0)
		c.deliver(3, liar.statusFrame(), 0)
		c.deliver(3, binary.BigEndian.AppendUint64(newFrame(KindRootRequest, 8), 1), 0)
		c.run()
	}
	served := 0
	for _, frame := range c.sent {
		served += len(frame.payload)
	}
	if served < api.MaxEntry || served > serveBurst+api.MaxEntry {
		t.Fatalf("it served %d bytes", served)
	}
	c.append(1, plain("still going"))
	c.run()
	c.expect(string(largest.Data), "still going")
}

// copyingStore reads each record into new memory, as a disk does.
type copyingStore struct {
	Store
	records [][]byte
}

func (s *copyingStore) Get(key string) ([]byte, bool, error) {
	value, found, err := s.Store.Get(key)
	s.records = append(s.records, slices.Clone(value))
	return s.records[len(s.records)-1], found, err
}

// Each batch has a large retry, which is dropped, and one new byte.
func TestAReadOfBatchesFullOfCopiesIsBounded(t *testing.T) {
	const count = 3 * api.LogPageBytes / api.MaxEntry
	c := newOldCluster(t)
	for range count {
		c.append(0, api.NewEntry{Key: "k", Data: largest.Data}, plain("a"))
		c.run()
	}
	disk := &copyingStore{Store: c.stores[0]}
	page, err := Read(disk, Positions(4), c.machines[0].Head(), 2, api.MaxLogPage)
	if err != nil || len(page) == 0 {
		t.Fatalf("got %d entries and %v", len(page), err)
	}
	loaded := 0
	for _, record := range disk.records {
		loaded += len(record)
		clear(record)
	}
	if loaded > 2*api.LogPageBytes+maxBatchBytes {
		t.Errorf("a page of %d bytes loaded %d", len(page), loaded)
	}
	if slices.ContainsFunc(page, func(e api.Entry) bool { return string(e.Data) != "a" }) {
		t.Error("the page keeps whole batches in memory")
	}
	if got := len(c.log(0)); got != count+1 {
		t.Errorf("the pages have %d entries in all", got)
	}
}

func TestBadEchoQuorumsAreRefused(t *testing.T) {
	c := newOldCluster(t, 1, 2, 3)
	b := newOldBatch(Slot{1, 3}, []*parcel{c.parcel(3, 1, plain("a"))})
	other := newOldBatch(Slot{1, 3}, nil)
	later := newOldBatch(Slot{2, 3}, b.parcels)
	forged := c.echo(3, b)
	forged.signature = c.echo(2, b).signature
	c.machines[0].Decided(b.Slot, true)
	for name, third := range map[string]*echo{
		"a repeated signer": c.echo(2, b),
		"another digest":    c.echo(3, other),
		"another height":    c.echo(3, later),
		"another slot":      c.echo(3, newOldBatch(Slot{1, 2}, b.parcels)),
		"a bad signature":   forged,
	} {
		if c.offer(3, 0, echoQuorumFrame(b.Slot, []*echo{c.echo(1, b), c.echo(2, b), third})) == nil {
			t.Errorf("an echo quorum with %s was taken", name)
		}
	}
	if c.offer(3, 0, c.echo(1, b).frame()) == nil {
		t.Error("a forwarded echo was taken")
	}
	c.deliver(3, echoQuorumFrame(b.Slot, []*echo{c.echo(1, b), c.echo(2, b), c.echo(3, b)}), 0)
	c.deliver(2, other.frame, 0)
	if s := c.machines[0].slot(b.Slot); s.digest != b.digest || !c.machines[0].lacks(item{Slot: b.Slot, digest: b.digest}) || s.batch != nil {
		t.Error("a batch with another digest was taken")
	}
}

func TestRestartAndMemoryDoNotGrowWithTheLog(t *testing.T) {
	c := newOldCluster(t)
	readsAfter := func(heights int) int {
		for range heights {
			size := c.machines[0].Head().Size
			entries := make([]api.NewEntry, tileWidth/8)
			for i := range entries {
				entries[i] = keyed(fmt.Sprint(size, i), "a")
			}
			c.append(1, entries...)
			c.run()
		}
		if m := c.machines[1]; len(m.heights)+len(m.queue.carried)+len(m.queue.waiting) > 0 {
			t.Fatal("a settled log holds state")
		}
		c.restart(0)
		return c.stores[0].reads
	}
	if short, long := readsAfter(8), readsAfter(248); long > short+12 {
		t.Fatalf("a restart took %d reads, and %d with a log 32 times as long", short, long)
	}
}

func TestEveryIndexCanBeReadAndProved(t *testing.T) {
	c := newOldCluster(t, 3)
	var want []string
	for round := range 40 {
		entries := make([]api.NewEntry, 1+round*round%67)
		for i := range entries {
			want = append(want, fmt.Sprint("entry ", len(want)))
			entries[i] = plain(want[len(want)-1])
		}
		c.append(round%3, entries...)
		c.run()
		// A liar adds heights with no entries.
		c.deliver(3, newOldBatch(Slot{c.machines[0].Head().Height + uint64(round%5), 3}, nil).frame, 0)
		c.run()
		c.checkProof(round%3, uint64(len(want)), want[len(want)-1])
		if round == 20 {
			c.restart(0)
		}
	}
	for i, data := range want {
		page, err := Read(c.stores[0], Positions(4), c.machines[0].Head(), uint64(i+1), 1)
		if err != nil || len(page) != 1 || string(page[0].Data) != data {
			t.Fatalf("index %d: %v, %v", i+1, page, err)
		}
		c.checkProof(0, uint64(i+1), data)
	}
}

func TestSlotKeysStayOutOfUsersReach(t *testing.T) {
	slot := Slot{1 << 40, 999}
	if back, ok := SlotOf(slot.Key()); !ok || back != slot {
		t.Fatalf("got %v", back)
	}
	if _, ok := SlotOf("\x00" + slot.Key()[1:]); ok {
		t.Fatal("a user's name is a slot")
	}
}
