package log

// outbox sends batches to one upgraded peer. It knows which of them the link has not
// yet delivered, so that it never queues a second copy behind the first, and never
// queues more than a window of bytes. It lasts as long as the link.
type outbox struct {
	waiting     []Slot
	shipments   map[Slot]shipment // those that wait, and those on the link
	bytes       int               // on the link
	promptBytes int               // of those, the ones that are not bulk data
}

type shipment struct {
	asked bool // the peer has asked for it
	bytes int  // 0 while it waits
	bulk  bool
}

func (o *outbox) set(slot Slot, s shipment) {
	if o.shipments == nil {
		o.shipments = map[Slot]shipment{}
	}
	o.shipments[slot] = s
}

// pushBatch sends our new batch to a peer.
func (m *Machine) pushBatch(to int, b *batch) {
	switch p := &m.peers[to]; {
	case !p.upgraded:
		m.send(to, b.frame)
	case !p.up:
	case len(p.outbox.waiting) == 0 && p.outbox.bytes < m.limits.link, m.isPrompt(&p.outbox, b.frame):
		m.ship(to, b.Slot, b.frame)
	default:
		m.enqueue(to, b.Slot, false)
	}
}

// enqueue drops a request beyond the limit. The peer will ask again.
func (m *Machine) enqueue(to int, slot Slot, asked bool) {
	o := &m.peers[to].outbox
	s, found := o.shipments[slot]
	if !found {
		if len(o.waiting) >= m.limits.requests {
			return
		}
		o.waiting = append(o.waiting, slot)
	}
	s.asked = s.asked || asked
	o.set(slot, s)
}

// isPrompt reports whether a batch may overtake bulk data. Votes wait behind such
// batches, so only a few may.
func (m *Machine) isPrompt(o *outbox, frame []byte) bool {
	return len(frame) < m.limits.bulk && o.promptBytes+m.limits.cost(frame) <= m.limits.promptLink
}

func (m *Machine) ship(to int, slot Slot, frame []byte) {
	o := &m.peers[to].outbox
	if o.shipments[slot].bytes > 0 {
		return
	}
	s := shipment{bytes: m.limits.cost(frame), bulk: !m.isPrompt(o, frame)}
	o.set(slot, s)
	if o.bytes += s.bytes; !s.bulk {
		o.promptBytes += s.bytes
	}
	if len(frame) >= m.limits.bulk {
		m.sendIn(to, notice{Slot: slot, bytes: len(frame)}.frame(), false)
	}
	m.sendIn(to, frame, s.bulk)
}

func (m *Machine) drainOutboxes() {
	for member := range m.peers {
		m.drainOutbox(member)
	}
}

func (m *Machine) drainOutbox(to int) {
	p := &m.peers[to]
	for o := &p.outbox; len(o.waiting) > 0; o.waiting = o.waiting[1:] {
		slot := o.waiting[0]
		switch s := o.shipments[slot]; {
		case s.bytes > 0:
			continue
		case !s.asked && !m.slot(slot).held():
			// It is in the log by now. The peer fetches it, from whoever is fastest.
			delete(o.shipments, slot)
			continue
		case o.bytes >= m.limits.link:
			return
		case !p.spend(lookupCost):
			m.wakeAt(m.now + budgetWait)
			return
		}
		if frame := m.serveBatch(slot); frame != nil {
			p.budget -= len(frame)
			m.ship(to, slot, frame)
		} else {
			delete(o.shipments, slot)
		}
	}
}

// maxReceipt is the most slots that one receipt names.
const maxReceipt = 128

// receipt names batches that have come off the link, whatever became of them.
type receipt struct {
	alwaysUseful
	slots []Slot
}

func (r receipt) deliver(m *Machine, from int) {
	o := &m.peers[from].outbox
	for _, slot := range r.slots {
		if s := o.shipments[slot]; s.bytes > 0 {
			delete(o.shipments, slot)
			if o.bytes -= s.bytes; !s.bulk {
				o.promptBytes -= s.bytes
			}
		}
	}
	m.dirty = m.dirty || len(o.waiting) > 0
}
