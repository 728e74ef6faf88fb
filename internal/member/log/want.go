package log

import (
	"cmp"
	"slices"
	"time"
)

// answerWait is how many delays a peer has to answer a request for a small batch.
const answerWait = 5

// probeWait is how many delays we wait for a source that we cannot compare with another.
const probeWait = 10

// nobody is the source of a want that no peer is expected to fill.
const nobody = -1

// want is a batch that belongs in the log, and that we did not echo (rule 5).
type want struct {
	item
	height  uint64 // at which it enters the log
	holders []int  // an honest one among them has it
	batch   *batch // once it has come

	source  int           // the peer that we expect it from
	asked   bool          // otherwise the source is its sender, which sent it unasked
	since   time.Duration // we have expected it
	backlog int           // the most bytes that may be ahead of it on that link, with its own
	tried   []int
	rounds  int   // in which every holder was tried
	misled  []int // the peers that sent another batch

	probes     []probe // each time that it was asked for early, to measure another link
	probeBytes int     // what it counts as in wants.probeBytes
}

// probe is a source that we turned away from before it was overdue.
type probe struct {
	source int
	since  time.Duration // we had expected the batch from it
}

// wants are the batches that we are fetching, or have fetched and not yet settled.
type wants struct {
	bySlot  map[Slot]*want
	open    []*want // oldest first, with some that have come since
	fresh   int     // the position in open from which none has been looked at
	checkAt time.Duration

	probeBytes int // of the batches that were asked for early, and have not come
}

// batchOf returns an item's batch if it is here, and whether it was fetched.
func (m *Machine) batchOf(it item) (b *batch, fetched bool) {
	if b := m.slot(it.Slot).batch; b != nil && b.digest == it.digest {
		return b, false
	}
	if w := m.wants.bySlot[it.Slot]; w != nil {
		return w.batch, true
	}
	return nil, false
}

func (m *Machine) lacks(it item) bool {
	b, _ := m.batchOf(it)
	return b == nil && it.digest != emptyDigest
}

// need starts to fetch a batch, unless it is here or wanted already. If it may be on
// its way from its sender, we wait for that first.
func (m *Machine) need(it item, height uint64, holders []int, underWay bool) {
	if !m.lacks(it) || m.wants.bySlot[it.Slot] != nil {
		return
	}
	w := &want{item: it, height: height, holders: holders, source: nobody, since: m.now}
	if p := &m.peers[it.Sender]; p.up && (underWay || p.inflow.announced[it.Slot] > 0) {
		w.source, w.tried = it.Sender, []int{it.Sender}
	}
	m.wants.bySlot[it.Slot], m.wants.open = w, append(m.wants.open, w)
}

// supply takes a batch for a want. It is stored apart from any batch that we echoed
// in the slot, which stays our promise.
func (m *Machine) supply(w *want, b *batch, from int) {
	if b.digest != w.digest {
		w.misled = append(w.misled, from)
		return
	}
	if w.asked && from != w.source && len(b.frame) >= m.limits.bulk {
		m.peers[from].trust = trust{} // it was faster than the peer that we turned to
	}
	for _, p := range w.probes {
		if from == w.source && from != p.source {
			m.distrust(p.source, m.now-p.since) // a peer that we asked later was faster
		}
	}
	m.store.put(batchKey(b.Slot, true), 0, b.frame)
	w.batch, m.dirty = b, true
	m.dropSource(w)
}

// forgetWant ends a want whose slot has entered the log.
func (m *Machine) forgetWant(slot Slot) {
	if w := m.wants.bySlot[slot]; w != nil {
		m.dropSource(w)
		delete(m.wants.bySlot, slot)
	}
}

func (m *Machine) dropSource(w *want) {
	if w.asked {
		m.peers[w.source].inflow.askedBytes -= max(w.bytes, m.limits.leastCost)
	}
	m.wants.probeBytes -= w.probeBytes
	w.source, w.asked, w.backlog, w.probeBytes = nobody, false, 0, 0
}

// forgetSource gives up on what a link that has ended was to bring.
func (m *Machine) forgetSource(member int) {
	for _, w := range m.wants.open {
		if w.source == member {
			m.dropSource(w)
		}
	}
	m.wants.checkAt = 0
}

// pursueWants asks for the new wants. Twice in each delay it also looks for sources
// that are overdue.
func (m *Machine) pursueWants() {
	ws := &m.wants
	if ws.checkAt <= m.now {
		ws.open = slices.DeleteFunc(ws.open, func(w *want) bool { return w.batch != nil || ws.bySlot[w.Slot] != w })
		ws.fresh, ws.checkAt = 0, 0
	}
	if len(ws.open) == 0 {
		return
	}
	requests := make([][]Slot, m.rules.Members)
	for _, w := range ws.open[ws.fresh:] {
		if w.batch == nil && m.pursue(w) {
			requests[w.source] = append(requests[w.source], w.Slot)
		}
	}
	ws.fresh = len(ws.open)
	m.holdBack(&ws.checkAt, (m.config.Delay+1)/2)
	for member, slots := range requests {
		m.sendFetch(member, false, slots)
	}
}

// pursue moves a want to its next source if it is time to, and reports whether it did.
func (m *Machine) pursue(w *want) (moved bool) {
	probeBytes := 0
	if w.source != nobody {
		p := &m.peers[w.source]
		if m.trusts(w.source) && (w.asked || p.inflow.announced[w.Slot] > 0) {
			w.backlog = max(w.backlog, p.inflow.announcedBytes)
		}
		switch overdue := m.now >= m.deadline(w) || slices.Contains(w.misled, w.source); {
		case overdue && w.backlog > 0:
			m.distrust(w.source, m.now-w.since)
		case !overdue && m.mayProbe(w):
			probeBytes = max(w.bytes, p.inflow.announced[w.Slot], m.limits.leastCost)
			w.probes = append(w.probes, probe{w.source, w.since})
		case !overdue:
			return false
		}
		m.dropSource(w)
	}
	source := m.nextSource(w)
	if source == nobody && len(w.tried) > 0 {
		w.tried, w.probes, w.rounds = nil, nil, w.rounds+1
		source = m.nextSource(w)
	}
	if source == nobody {
		return false
	}
	in := &m.peers[source].inflow
	in.askedBytes += max(w.bytes, m.limits.leastCost)
	w.source, w.asked, w.since, w.backlog, w.tried = source, true, m.now, in.askedBytes, append(w.tried, source)
	w.probeBytes, m.wants.probeBytes = probeBytes, m.wants.probeBytes+probeBytes
	return true
}

// mayProbe reports whether to ask a second peer before the source is overdue. Until
// another link is measured, a slow link and a false notice look alike. The second copy
// measures one, and only one large copy of this kind is under way at a time.
func (m *Machine) mayProbe(w *want) bool {
	wait := m.delays(probeWait) << min(2*len(w.probes), maxDoublings)
	return m.now >= w.since+wait && m.wants.probeBytes-w.probeBytes < m.config.Unit/2 &&
		m.bestPace(w.source) == 0 && m.nextSource(w) != nobody
}

// deadline gives a source twice the time that our best other link would need, both for
// all that may be ahead of the batch and for the next frame that it has announced.
func (m *Machine) deadline(w *want) time.Duration {
	in := &m.peers[w.source].inflow
	wait, pace := (m.config.Delay+1)/2, min(m.bestPace(w.source), m.delays(slowestPace))
	if w.asked {
		wait = m.delays(answerWait)
	}
	pace = cmp.Or(pace, m.delays(assumedPace))
	allow := func(bytes int) time.Duration {
		return (wait + 2*m.transferTime(bytes, pace)) << min(w.rounds, maxDoublings)
	}
	if in.busy {
		return min(w.since+allow(w.backlog), max(w.since, in.busySince)+allow(m.limits.batch.bytes))
	}
	return w.since + allow(w.backlog)
}

// nextSource returns the holder that is likely to deliver first, among those not tried.
func (m *Machine) nextSource(w *want) int {
	best, soonest := nobody, Never
	unmeasured := cmp.Or(m.bestPace(nobody), m.delays(assumedPace))
	for i := range m.peers {
		member := (i + int(w.Height%uint64(len(m.peers))) + w.Sender) % len(m.peers)
		p := &m.peers[member]
		if !p.up || p.told.Height < w.height && !slices.Contains(w.holders, member) ||
			slices.Contains(w.tried, member) || slices.Contains(w.misled, member) {
			continue
		}
		queued := max(p.inflow.askedBytes, p.inflow.announcedBytes) + max(w.bytes, m.limits.leastCost)
		// No link is so fast that it should get all the requests.
		pace := max(cmp.Or(p.inflow.pace, unmeasured), m.config.Delay/16)
		if !m.trusts(member) {
			pace, queued = m.delays(slowestPace), queued+m.limits.link
		}
		if at := m.transferTime(queued, pace); at < soonest {
			best, soonest = member, at
		}
	}
	return best
}
