package log

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

// catchUpState says where a member learns what the heights hold.
type catchUpState int

const (
	// following takes it from the heights' own messages and decisions.
	following catchUpState = iota
	// streaming has every peer send outlines, without a pause and as far as a window
	// allows. It lasts until the heights' own messages are within reach again.
	streaming
)

// catchUp brings a member that is behind level with its peers (rule 9).
type catchUp struct {
	state   catchUpState
	reports map[uint64]*report

	planned uint64 // the batches of the heights up to this one are asked for
	ahead   usage  // those among them that have not settled

	confirmed   uint64 // the height that the peers last heard from us while streaming
	confirmedAt time.Duration
}

func (m *Machine) tendCatchUp() {
	c, state := &m.catchUp, following
	if m.isBehind() {
		state = streaming
	}
	// Each confirmation moves the peers' windows on.
	confirm := state == streaming && m.head.Height > c.confirmed
	if at := c.confirmedAt + m.config.Delay/2; confirm && m.now < at && m.head.Height-c.confirmed < 4*m.config.Window {
		m.wakeAt(at)
		confirm = false
	}
	if state != c.state || confirm {
		c.state, c.confirmed, c.confirmedAt = state, m.head.Height, m.now
		m.sendIn(Everyone, follow{head: m.head, standing: state == streaming}.frame(), false)
	}
	if state == streaming {
		m.askOldPeers()
	}
	m.planFetches()
}

// isBehind reports whether an honest peer must be ahead of us.
func (m *Machine) isBehind() bool {
	ahead := 0
	for i := range m.peers {
		if p := &m.peers[i]; p.told.Height > m.head.Height || p.seen > m.reach() {
			ahead++
		}
	}
	return ahead > m.rules.Tolerated()
}

// planFetches asks for the batches of the vouched heights, as far as the window allows.
func (m *Machine) planFetches() {
	c := &m.catchUp
	c.planned = max(c.planned, m.head.Height)
	for m.isVouched(c.planned+1) && c.ahead.slots < m.limits.ahead.slots && c.ahead.bytes < m.limits.ahead.bytes {
		c.planned++
		r := c.reports[c.planned]
		r.planned = r.outline.usage()
		c.ahead = usage{c.ahead.slots + r.planned.slots, c.ahead.bytes + r.planned.bytes}
		for _, it := range r.outline {
			if early := m.peers[it.Sender].early[it.Height]; early == nil || early.digest != it.digest {
				m.need(it, c.planned, r.holders, false)
			}
		}
	}
	// An early batch may have been refused since its height was planned.
	if r := c.reports[m.head.Height+1]; r != nil && r.vouched {
		for _, it := range r.outline {
			m.need(it, m.head.Height+1, r.holders, false)
		}
	}
}

// probe tells a peer where we are, and asks where it is.
func (m *Machine) probe(member int) {
	if !m.peers[member].upgraded {
		m.send(member, m.statusFrame())
		return
	}
	rewind := !m.catchUp.reports[m.head.Height+1].hasAccountFrom(member)
	m.sendIn(member, follow{head: m.head, rewind: rewind, standing: m.catchUp.state == streaming}.frame(), false)
}

// noteHead takes a peer's word for the end of its log.
func (m *Machine) noteHead(from int, head Head) {
	p := &m.peers[from]
	if !p.hasTold {
		p.hasTold, p.firstTold = true, head.Height
	}
	p.told, m.dirty = head, true
}

// follow tells a peer the end of our log, and asks for outlines of the later heights
// that it has not yet sent us.
type follow struct {
	alwaysUseful
	head Head
	// rewind asks for an answer in any case, which starts again from our head.
	rewind bool
	// standing asks also for the heights that the peer will settle from now on.
	standing bool
}

func (f follow) frame() []byte {
	return codec.AppendBool(codec.AppendBool(f.head.append(newFrame(KindFollow, 18)), f.rewind), f.standing)
}
