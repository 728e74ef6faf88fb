package log

import (
	"encoding/binary"
	"time"
)

// A link's pace is the time that it takes for Config.Unit bytes, in units of
// Config.Delay where it is a constant.
const (
	assumedPace = 20 // with the defaults, about 4 Mbit/s
	slowestPace = 80 // that we wait for
)

// inflow is what we know of the batches that one peer is sending us.
type inflow struct {
	announced      map[Slot]int // the sizes of large batches that are on the link
	announcedBytes int
	askedBytes     int // of the batches that we are waiting for from this peer

	unconfirmed      []Slot // have arrived, and are in no receipt yet
	unconfirmedBytes int

	pace      time.Duration // 0 until it is measured
	busy      bool          // something was announced at the last Flush
	busySince time.Duration
	arrived   int // announced bytes since then
}

// notice goes ahead of a large batch. Its receiver then waits for the batch, for as
// long as a link would need, and does not fetch a second copy elsewhere.
type notice struct {
	alwaysUseful
	Slot
	bytes int
}

func (n notice) frame() []byte {
	return binary.BigEndian.AppendUint32(n.append(newFrame(KindNotice, slotSize+4)), uint32(n.bytes))
}

func (n notice) deliver(m *Machine, from int) {
	in := &m.peers[from].inflow
	if n.bytes < m.limits.bulk || in.announced[n.Slot] > 0 || in.announcedBytes >= m.limits.link {
		return
	}
	if in.announced == nil {
		in.announced = map[Slot]int{}
	}
	in.announced[n.Slot] = n.bytes
	in.announcedBytes += n.bytes
	m.dirty = m.dirty || !in.busy
}

// noteArrival accounts for a batch that has come off a peer's link.
func (m *Machine) noteArrival(from int, b *batch) {
	p := &m.peers[from]
	if !p.upgraded {
		return
	}
	in := &p.inflow
	if bytes := in.announced[b.Slot]; bytes > 0 {
		delete(in.announced, b.Slot)
		in.announcedBytes -= bytes
		in.arrived, m.dirty = in.arrived+len(b.frame), true
	}
	in.unconfirmed = append(in.unconfirmed, b.Slot)
	if in.unconfirmedBytes += m.limits.cost(b.frame); in.unconfirmedBytes >= m.limits.receipt || len(in.unconfirmed) == maxReceipt {
		m.sendReceipt(from)
	}
}

func (m *Machine) sendReceipt(to int) {
	if in := &m.peers[to].inflow; len(in.unconfirmed) > 0 {
		m.sendIn(to, appendSlots(newFrame(KindReceipt, 2+len(in.unconfirmed)*slotSize), in.unconfirmed), false)
		in.unconfirmed, in.unconfirmedBytes = in.unconfirmed[:0], 0
	}
}

// measureLinks times the announced batches. Only a Flush knows the time.
func (m *Machine) measureLinks() {
	for i := range m.peers {
		in := &m.peers[i].inflow
		if !in.busy {
			in.busySince = m.now
		}
		if in.arrived > 0 {
			took := float64(m.now-in.busySince) * float64(m.config.Unit) / float64(in.arrived)
			pace := time.Duration(min(max(took, 1), float64(m.delays(8*slowestPace))))
			if in.pace > 0 {
				pace = (in.pace + pace) / 2
			}
			in.pace, in.busySince, in.arrived = pace, m.now, 0
		}
		in.busy = len(in.announced) > 0
	}
}

// trust is whether we wait for a peer's batches. It outlives the peer's link.
type trust struct {
	strikes   int
	againFrom time.Duration
}

func (m *Machine) trusts(member int) bool { return m.peers[member].trust.againFrom <= m.now }

// distrust makes us ignore a peer's notices, and ask it last, for many times as long as
// it has kept us waiting in vain. A liar so costs us an ever smaller share of the time.
func (m *Machine) distrust(member int, wasted time.Duration) {
	const leastFactor, mostStrikes = 16, 8
	if t := &m.peers[member].trust; m.trusts(member) {
		t.againFrom, t.strikes = m.now+leastFactor*wasted<<t.strikes, min(t.strikes+1, mostStrikes)
	}
}

// bestPace returns the pace of our fastest link but one, or 0 if none is measured. A
// liar cannot seem faster than it is, so it cannot make us wait longer than that.
func (m *Machine) bestPace(except int) (best time.Duration) {
	for i := range m.peers {
		if p := &m.peers[i]; i != except && p.up && m.trusts(i) && p.inflow.pace > 0 && (best == 0 || p.inflow.pace < best) {
			best = p.inflow.pace
		}
	}
	return best
}

// transferTime is how long some bytes take at a pace.
func (m *Machine) transferTime(bytes int, pace time.Duration) time.Duration {
	return time.Duration(float64(pace) * float64(bytes) / float64(m.config.Unit))
}
