package log

import "time"

// What one peer's requests may cost us, in bytes read and sent. Work that is not
// measured in bytes has a price in them.
const (
	serveRate  = 64 << 20 // a second
	serveBurst = 12 << 20

	lookupCost = 4 << 10
	rootCost   = 64 << 10
)

// stallWait is how many delays may pass with nothing settled before we send again.
const stallWait = 3

// maxResendBytes bounds the batches that are sent again to one peer at one time.
const maxResendBytes = 4 << 20

type peer struct {
	up         bool
	upgraded   bool   // it can parse the frames of the new rules
	leftOut    bool   // of the last settled height
	settled    uint64 // the height that it last told us of
	budget     int
	rootWanted uint64 // the size of the log whose root it wants signed, or 0
}

// spend reports whether the peer has any budget left, and if so charges it.
func (p *peer) spend(cost int) bool {
	if p.budget <= 0 {
		return false
	}
	p.budget -= cost
	return true
}

// refillBudgets runs only in Flush, so that answers do not pile up behind a slow sync.
func (m *Machine) refillBudgets() {
	elapsed := min(m.now-m.refilled, time.Second)
	m.refilled = m.now
	for i := range m.peers {
		p := &m.peers[i]
		p.budget = min(serveBurst, p.budget+int(elapsed*serveRate/time.Second))
	}
}

// SetUpgraded says whether the program at the other end of a peer's next link knows
// the new rules. One that does not would drop the link on a frame of theirs.
func (m *Machine) SetUpgraded(member int, upgraded bool) { m.peers[member].upgraded = upgraded }

// LinkUp reports a new link to a peer. Frames on any earlier one may be lost.
func (m *Machine) LinkUp(member int) {
	p := &m.peers[member]
	p.up, m.dirty = true, true
	if p.spend(lookupCost) {
		m.send(member, m.statusFrame())
		p.budget -= m.resend(member)
	}
	// What has backed off for want of this peer need wait no longer. A first wait
	// goes on, or a liar could put it off for ever by connecting again and again.
	if m.stall.tries > 0 {
		m.stall = retry{}
	}
	if m.roots.gathering.Size > 0 {
		m.roots.timer = immediately
	}
}

// LinkDown reports that a peer's link has ended. All links are down at the start.
func (m *Machine) LinkDown(member int) { m.peers[member].up, m.dirty = false, true }

// resend repeats our part in the unsettled heights, and returns its size.
func (m *Machine) resend(member int) (size int) {
	m.eachHeight(func(h *height) {
		own := &h.slots[m.config.Self]
		if own.batch != nil && !own.decided && (own.heard == nil || !own.heard[member]) && size < maxResendBytes {
			m.send(member, own.batch.frame)
			size += len(own.batch.frame)
		}
		for _, frame := range h.echoFrames {
			m.send(member, frame)
			size += len(frame)
		}
	})
	return size
}

// tendStall acts when no height has settled for a while. That includes the end of
// a burst, when it finds any peer that has missed the last heights. It falls
// silent once all that are connected have named our height.
func (m *Machine) tendStall() {
	working := m.learned > m.head.Height
	concerned := func(p *peer) bool { return p.up && (working || p.settled != m.head.Height) }
	needed := working
	for i := range m.peers {
		needed = needed || concerned(&m.peers[i])
	}
	if !needed {
		m.stall = retry{}
		return
	}
	if !m.expired(&m.stall, stallWait*m.config.Delay) {
		return
	}
	for member := range m.peers {
		if concerned(&m.peers[member]) {
			m.send(member, m.statusFrame())
			m.resend(member)
		}
	}
	m.eachHeight(func(h *height) {
		if h.number <= m.reach() {
			m.wantDecisions(h)
		}
	})
}
