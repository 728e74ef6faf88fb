package log

// feed streams outlines to one peer that is catching up. It lasts as long as the link.
type feed struct {
	sent   uint64 // the last height that the peer has, or has been sent
	until  uint64
	answer bool       // a page is owed, even an empty one
	pages  []sentPage // that the peer has not settled
	weight int        // of those
}

type sentPage struct {
	last   uint64
	weight int
}

func (f follow) deliver(m *Machine, from int) {
	m.noteHead(from, f.head)
	d := &m.peers[from].feed
	if f.rewind {
		*d = feed{answer: true}
	}
	d.sent, d.until = max(d.sent, f.head.Height, m.floor()), m.head.Height
	if f.standing {
		d.until = ^uint64(0)
	}
	for len(d.pages) > 0 && d.pages[0].last <= f.head.Height {
		d.weight, d.pages = d.weight-d.pages[0].weight, d.pages[1:]
	}
}

func (m *Machine) feedPeers() {
	for member := range m.peers {
		p := &m.peers[member]
		p.feed.sent = max(p.feed.sent, m.base.Height)
		for p.feed.answer || m.hasMoreFor(&p.feed) {
			if !p.spend(lookupCost) {
				m.wakeAt(m.now + budgetWait)
				break
			}
			m.sendPage(member)
		}
	}
}

func (m *Machine) hasMoreFor(d *feed) bool {
	return d.sent < min(d.until, m.head.Height) && d.weight < m.limits.outlined && m.store.err == nil
}

func (m *Machine) sendPage(to int) {
	p := &m.peers[to]
	d, weight := &p.feed, 0
	page := outlines{head: m.head, after: d.sent}
	for m.hasMoreFor(d) && weight < pageWeight {
		d.sent++
		var items outline
		for _, part := range m.store.settlement(m.rules.Members, d.sent).parts {
			items = append(items, part.item)
		}
		page.heights = append(page.heights, items)
		weight, d.weight, p.budget = weight+items.weight(), d.weight+items.weight(), p.budget-lookupCost
	}
	// The first page shows the peer at once that more is coming.
	m.sendIn(to, page.frame(), weight >= pageWeight && len(d.pages) > 0)
	if d.answer = false; weight > 0 {
		d.pages = append(d.pages, sentPage{d.sent, weight})
	}
}
