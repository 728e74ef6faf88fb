package log

import (
	"slices"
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
	key    string
	number uint64
	value  []byte
}

func (s *memoryStore) Put(key string, number uint64, value []byte) {
	s.puts = append(s.puts, storedRecord{key, number, value})
	s.latest[key] = storedRecord{key, number, value}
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
	// lose, if set, picks the frames that do not arrive.
	lose      func(from, to int, frame []byte) bool
	sent      []sentFrame
	proposals map[Slot]map[int]bool
	decisions map[Slot]bool
}

type sentFrame struct {
	from, to int
	payload  []byte
}

// newCluster starts four members, less those that the test speaks for.
func newOldCluster(t testing.TB, puppets ...int) *cluster {
	const members = 4
	c := &cluster{
		t: t, ring: keyring.StandIn(members, false), machines: make([]*Machine, members),
		proposals: map[Slot]map[int]bool{}, decisions: map[Slot]bool{},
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

// restart loses all that a member has not synced.
func (c *cluster) restart(member int) {
	c.t.Helper()
	c.stores[member] = c.stores[member].prefix(c.stores[member].synced)
	m, err := New(Config{Self: member, Rules: c.ring.Rules, Signer: c.ring.Secrets[member].Signer, Store: c.stores[member], Delay: testDelay})
	if err != nil {
		c.t.Fatal(err)
	}
	c.machines[member] = m
	for peer, other := range c.machines {
		if peer != member {
			m.LinkUp(peer)
			if other != nil {
				other.LinkUp(member)
			}
		}
	}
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
	for _, frame := range out.Frames {
		for to := range c.machines {
			if to == frame.To || frame.To == Everyone && to != member {
				c.sent = append(c.sent, sentFrame{member, to, frame.Payload})
				if c.lose == nil || !c.lose(member, to, frame.Payload) {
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
	for other, accept := range c.proposals[p.Slot] {
		if other != member && accept == p.Accept {
			c.decisions[p.Slot] = accept
			for _, m := range c.machines {
				if m != nil {
					m.Decided(p.Slot, accept)
				}
			}
			return
		}
	}
	c.proposals[p.Slot][member] = p.Accept
}

// run takes every step that needs no timer longer than a linger.
func (c *cluster) run() {
	c.t.Helper()
	for busy := true; busy; {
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
		page, err := Read(c.stores[member], len(c.machines), head, uint64(len(all)+1), 100)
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

// shutOut loses a member's batches, so that it is left out of every height.
func shutOut(member int) func(from, to int, frame []byte) bool {
	return func(from, _ int, frame []byte) bool { return from == member && KindOf(frame) == KindOldBatch }
}
