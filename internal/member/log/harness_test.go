package log

import (
	"bytes"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

const testDelay = 10 * time.Millisecond

// memoryStore is a Store that can be cut back to any prefix.
type memoryStore struct {
	puts   []storedRecord
	latest map[string]storedRecord
	synced int
	reads  int
	err    error
}

type storedRecord struct {
	key      string
	number   uint64
	value    []byte
	position int
}

func (s *memoryStore) Put(key string, number uint64, value []byte) {
	r := storedRecord{key, number, value, len(s.puts)}
	s.puts, s.latest[key] = append(s.puts, r), r
}

func (s *memoryStore) Get(key string) ([]byte, bool, error) {
	s.reads++
	r, found := s.latest[key]
	return r.value, found, s.err
}

func (s *memoryStore) Number(key string) (uint64, bool, error) {
	s.reads++
	r, found := s.latest[key]
	return r.number, found, s.err
}

func (s *memoryStore) prefix(count int) *memoryStore {
	kept := &memoryStore{latest: map[string]storedRecord{}, synced: count}
	for _, r := range s.puts[:count] {
		kept.Put(r.key, r.number, r.value)
	}
	return kept
}

// cluster is machines that a test steps by hand. An oracle stands in for binary
// agreement: it decides the first value that t+1 members propose.
type cluster struct {
	t        testing.TB
	ring     *keyring.Ring
	now      time.Duration
	machines []*Machine // nil for a member that is down, or that the test speaks for
	stores   []*memoryStore
	journals [][][]byte
	config   Config // all but what differs between the members
	upgraded []bool
	validity map[int]Validity
	floors   []uint64 // above zero for a member that has lost its disk
	// lose and hold, if set, pick the frames that do not arrive, and those that arrive
	// only at release.
	lose, hold func(from, to int, frame []byte) bool
	held       []sentFrame
	sent       []sentFrame
	proposals  map[Slot]map[int]bool
	decisions  map[Slot]bool
}

type sentFrame struct {
	from, to int
	payload  []byte
}

// newCluster starts four members under the new rules, less those that the test speaks for.
func newCluster(t testing.TB, puppets ...int) *cluster {
	return startCluster(t, 4, Config{NewRules: true}, puppets...)
}

// newOldCluster is newCluster for members that take each other for the first release.
func newOldCluster(t testing.TB, puppets ...int) *cluster {
	return startCluster(t, 4, Config{}, puppets...)
}

// underBothRules runs a test with each kind of cluster.
func underBothRules(t *testing.T, test func(t *testing.T, start func(testing.TB, ...int) *cluster)) {
	t.Run("old", func(t *testing.T) { test(t, newOldCluster) })
	t.Run("new", func(t *testing.T) { test(t, newCluster) })
}

func startCluster(t testing.TB, members int, config Config, puppets ...int) *cluster {
	c := &cluster{
		t: t, ring: keyring.StandIn(members, false), machines: make([]*Machine, members), config: config,
		journals: make([][][]byte, members), floors: make([]uint64, members), upgraded: slices.Repeat([]bool{config.NewRules}, members),
		proposals: map[Slot]map[int]bool{}, decisions: map[Slot]bool{}, validity: map[int]Validity{},
	}
	for member := range members {
		c.stores = append(c.stores, new(memoryStore).prefix(0))
		if !slices.Contains(puppets, member) {
			c.restart(member)
		}
	}
	c.run()
	return c
}

// recovered returns the machine that a crash would leave.
func (c *cluster) recovered(member int) (*Machine, *memoryStore, error) {
	config, store := c.config, c.stores[member].prefix(c.stores[member].synced)
	config.Self, config.Rules, config.Signer, config.Delay = member, c.ring.Rules, c.ring.Secrets[member].Signer, testDelay
	config.Store, config.Journal, config.SequenceFloor = store, c.journals[member], c.floors[member]
	m, err := New(config)
	return m, store, err
}

// restart loses all that a member has not synced.
func (c *cluster) restart(member int) {
	c.t.Helper()
	var err error
	if c.machines[member], c.stores[member], err = c.recovered(member); err != nil {
		c.t.Fatal(err)
	}
	c.relink(member)
}

// rejoin restarts a member with an empty disk.
func (c *cluster) rejoin(member int) {
	c.stores[member].synced, c.journals[member], c.floors[member] = 0, nil, c.floors[member]+1<<30
	c.restart(member)
}

// relink gives a member new links, which makes up for the frames that were lost.
func (c *cluster) relink(member int) {
	for peer := range c.machines {
		for _, end := range [][2]int{{member, peer}, {peer, member}} {
			if m := c.machines[end[0]]; m != nil && peer != member {
				m.SetUpgraded(end[1], c.upgraded[member] && c.upgraded[peer])
				m.LinkUp(end[1])
			}
		}
	}
}

// deliverHeld lets the frames that were held arrive.
func (c *cluster) deliverHeld() {
	c.t.Helper()
	held := c.held
	c.held = nil
	for _, frame := range held {
		c.deliver(frame.from, frame.payload, frame.to)
	}
}

// release ends the holding of frames.
func (c *cluster) release() {
	c.t.Helper()
	c.hold = nil
	c.deliverHeld()
	c.run()
}

func (c *cluster) kill(member int) {
	c.machines[member] = nil
	for _, m := range c.machines {
		if m != nil {
			m.LinkDown(member)
		}
	}
}

// offer is deliver for a frame that may be refused.
func (c *cluster) offer(from, to int, frame []byte) error {
	m := c.machines[to]
	message, err := Parse(c.ring.Rules, frame)
	if err != nil || m == nil || !m.Admit(from, message) {
		return err
	}
	checked, err := Check(c.ring.Rules, from, message)
	if err == nil {
		c.validity[to].Screen(checked)
		m.Receive(checked)
	}
	return err
}

func (c *cluster) deliver(from int, frame []byte, receivers ...int) {
	c.t.Helper()
	for _, to := range receivers {
		if err := c.offer(from, to, frame); err != nil {
			c.t.Fatal(err)
		}
	}
}

func (c *cluster) flush(member int) {
	c.t.Helper()
	out, err := c.machines[member].Flush(c.now)
	if err != nil {
		c.t.Fatal(err)
	}
	if out.Sync {
		c.stores[member].synced = len(c.stores[member].puts)
	}
	c.journals[member] = append(c.journals[member], out.Journal...)
	c.audit(member, out)
	for _, frame := range out.Frames {
		for to := range c.machines {
			if to == frame.To || frame.To == Everyone && to != member {
				c.sent = append(c.sent, sentFrame{member, to, frame.Payload})
				switch {
				case KindOf(frame.Payload).IsNew() && !c.upgraded[to]:
					c.t.Fatalf("member %d, which has not upgraded, gets a frame of kind %d", to, KindOf(frame.Payload))
				case c.lose != nil && c.lose(member, to, frame.Payload):
				case c.hold != nil && c.hold(member, to, frame.Payload):
					c.held = append(c.held, sentFrame{member, to, frame.Payload})
				default:
					c.deliver(member, frame.Payload, to)
				}
			}
		}
	}
	for _, p := range out.Proposals {
		c.propose(member, p)
	}
	for _, slot := range out.Wants {
		if accepted, decided := c.decisions[slot]; decided {
			c.machines[member].Decided(slot, accepted)
		}
	}
}

func (c *cluster) propose(member int, p Proposal) {
	if _, decided := c.decisions[p.Slot]; decided {
		return
	}
	if c.proposals[p.Slot] == nil {
		c.proposals[p.Slot] = map[int]bool{}
	}
	c.proposals[p.Slot][member] = p.Accept
	support := 0
	for _, accept := range c.proposals[p.Slot] {
		if accept == p.Accept {
			support++
		}
	}
	if support > c.ring.Rules.Tolerated() {
		c.decide(p.Slot, p.Accept)
	}
}

func (c *cluster) decide(slot Slot, accepted bool) {
	c.decisions[slot] = accepted
	for _, m := range c.machines {
		if m != nil {
			m.Decided(slot, accepted)
		}
	}
}

// run takes every step that needs no timer longer than a linger.
func (c *cluster) run() {
	c.t.Helper()
	for busy, steps := true, 0; busy; steps++ {
		if steps > 20_000 {
			c.t.Fatal("the members keep each other busy for ever")
		}
		busy = false
		next := Never
		for member, m := range c.machines {
			if m != nil && (m.Dirty() || m.NextWake() <= c.now) {
				c.flush(member)
				busy = true
			} else if m != nil && m.NextWake() <= c.now+m.linger() {
				next = min(next, m.NextWake())
			}
		}
		if !busy && next != Never {
			c.now, busy = next, true
		}
	}
}

// wait lets some delays pass.
func (c *cluster) wait(delays int) {
	c.t.Helper()
	for range delays {
		c.run()
		c.now += testDelay
	}
	c.run()
}

func (c *cluster) prepare(entries ...api.NewEntry) *Submission {
	c.t.Helper()
	s, err := Prepare(entries)
	if err != nil {
		c.t.Fatal(err)
	}
	return s
}

func (c *cluster) append(member int, entries ...api.NewEntry) *Submission {
	c.t.Helper()
	s := c.prepare(entries...)
	if err := c.machines[member].Append(s); err != nil {
		c.t.Fatal(err)
	}
	return s
}

func plain(data string) api.NewEntry      { return api.NewEntry{Data: []byte(data)} }
func keyed(key, data string) api.NewEntry { return api.NewEntry{Key: key, Data: []byte(data)} }

func (c *cluster) log(member int) (all []string) {
	c.t.Helper()
	for head := c.machines[member].Head(); uint64(len(all)) < head.Size; {
		page, err := Read(c.stores[member], Positions(len(c.machines)), head, uint64(len(all)+1), 100)
		if err != nil {
			c.t.Fatal(err)
		}
		for _, e := range page {
			all = append(all, string(e.Data))
		}
	}
	return all
}

// expect checks the log of every member that is up.
func (c *cluster) expect(want ...string) {
	c.t.Helper()
	for member, m := range c.machines {
		if m != nil && !slices.Equal(c.log(member), want) {
			c.t.Fatalf("member %d has %.40q, want %.40q", member, c.log(member), want)
		}
	}
}

func (c *cluster) parcel(origin int, sequence uint64, entries ...api.NewEntry) *parcel {
	s := c.prepare(entries...)
	p := &parcel{origin: origin, sequence: sequence, count: len(entries), body: s.body}
	p.hash()
	return p
}

func (c *cluster) echo(signer int, b *batch) *echo {
	return newEcho(c.ring.Rules, c.ring.Secrets[signer].Signer, b.Height, signer, []pick{{b.Sender, b.digest}})
}

// messages returns what a member has sent of one type.
func messages[M Message](c *cluster, from int) (all []M) {
	for _, frame := range c.sent {
		if frame.from == from {
			if message, _ := Parse(c.ring.Rules, frame.payload); message != nil {
				if m, ok := message.(M); ok {
					all = append(all, m)
				}
			}
		}
	}
	return all
}

// shutOut picks a member's batches, without which it is left out of every height.
func shutOut(member int) func(from, to int, frame []byte) bool {
	return func(from, _ int, frame []byte) bool {
		return from == member && (KindOf(frame) == KindOldBatch || KindOf(frame) == KindBatch)
	}
}

// batch is one of the cluster's format. Its parcel's number is its height.
func (c *cluster) batch(height uint64, sender int, entries ...api.NewEntry) *batch {
	slot, parcels := Slot{height, sender}, []*parcel{c.parcel(sender, height, entries...)}
	if c.config.NewRules {
		return newBatch(slot, nil, nil, parcels)
	}
	return newOldBatch(slot, parcels)
}

// say appends entries one after the other, and returns them.
func (c *cluster) say(member int, data ...string) []string {
	c.t.Helper()
	for _, text := range data {
		c.append(member, plain(text))
		c.run()
	}
	return data
}

func numbers(count int) (all []string) {
	for i := range count {
		all = append(all, strconv.Itoa(i))
	}
	return all
}

// echoed returns the digests that a member has echoed in a slot, with repeats.
func (c *cluster) echoed(member int, slot Slot) (digests []hash) {
	for _, e := range messages[*echo](c, member) {
		for _, p := range e.picks {
			if (Slot{e.height, p.sender}) == slot {
				digests = append(digests, p.digest)
			}
		}
	}
	return digests
}

// copies counts how often some text has been put on a link.
func (c *cluster) copies(text string) (count int) {
	for _, frame := range c.sent {
		count += bytes.Count(frame.payload, []byte(text))
	}
	return count
}
