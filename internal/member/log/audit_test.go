package log

import "slices"

// audit holds every Output to what must be durable before it is used, and every
// machine to its limits.
func (c *cluster) audit(member int, out Output) {
	c.t.Helper()
	store := c.stores[member]
	if out.Head.Height > 0 && !store.isDurable(heightKey(out.Head.Height)) {
		c.t.Fatalf("member %d shows height %d before it is durable", member, out.Head.Height)
	}
	for _, frame := range out.Frames {
		if KindOf(frame.Payload) == KindStatements && (!store.isDurable(versionKey) || store.latest[versionKey].number == oldStoreVersion) {
			c.t.Fatalf("the statement of member %d leaves while the first release could open its store", member)
		}
		if KindOf(frame.Payload) == KindEcho {
			e := newReader(len(c.machines), frame.Payload[2:]).echo()
			if slices.ContainsFunc(e.picks, func(p pick) bool { return !store.isDurable(batchKey(Slot{e.height, p.sender}, false)) }) {
				c.t.Fatalf("member %d echoes a batch that is not durable", member)
			}
		}
	}
	for _, p := range out.Proposals {
		if p.Accept && !c.hasDurableEchoQuorum(member, p.Slot) {
			c.t.Fatalf("member %d proposes yes before the echo quorum is durable", member)
		}
	}
	for _, use := range c.machines[member].Footprint() {
		if use.Used > use.Limit {
			c.t.Fatalf("member %d is over a limit: %+v", member, use)
		}
	}
}

func (s *memoryStore) isDurable(key string) bool {
	r, found := s.latest[key]
	return found && r.position < s.synced
}

func (c *cluster) hasDurableEchoQuorum(member int, slot Slot) bool {
	store, journal := c.stores[member], c.journals[member]
	records := slices.Clone(journal[max(0, len(journal)-MaxWindow/4):])
	for i := 0; store.isDurable(echoesKey(slot.Height, i)); i++ {
		records = append(records, store.latest[echoesKey(slot.Height, i)].value)
	}
	var echoes []*echo
	for _, record := range records {
		if list := newReader(len(c.machines), record).echoes(); list[0].height == slot.Height {
			echoes = append(echoes, list...)
		}
	}
	_, found := findEchoQuorum(echoes, slot.Sender, c.ring.Rules.Quorum())
	return found
}
