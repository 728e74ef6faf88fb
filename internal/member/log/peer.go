package log

import "time"

// What one peer's requests may cost us, in bytes read and sent. Work that is not
// measured in bytes has a price in them.
const (
	serveRate  = 64 << 20 // a second
	serveBurst = 12 << 20
	budgetWait = 10 * time.Millisecond // before going on with a peer that had none left

	lookupCost = 1 << 10
	searchCost = 16 << 10 // for a slot whose height has settled
	rootCost   = 64 << 10
)

// stallWait is how many beats may pass with nothing settled before we send again.
const stallWait = 3

// maxResendBytes bounds the batches that are sent again at one time, to one peer that
// has not upgraded.
const maxResendBytes = 4 << 20

// peer is what we keep about a member. Ours has only the fields of a sender.
type peer struct {
	// Its link.
	up            bool
	upgraded      bool // it can parse the frames of the new rules
	hasStatements bool // it has been sent ours
	leastConsents int  // that its next statement must have
	outbox        outbox
	inflow        inflow
	feed          feed
	paging        oldPaging
	trust         trust
	budget        int
	rootWanted    uint64 // the size of the log whose root it wants signed, or 0
	factsWanted   []*factRequest
	asksReach     bool
	reachPoll     uint64 // the number of the poll in which it asks

	// Its log.
	hasTold   bool
	told      Head   // the end, as it last told us
	firstTold uint64 // the height that it first told us of
	seen      uint64 // the highest height that its messages were about
	outlined  int    // the weight of its accounts that we hold

	// Its slots.
	suspicion
	leftOut    bool        // of the last settled height
	busy       bool        // it had entries there
	echoed     usage       // of its allowance
	late       []*lateSlot // by rising height
	early      map[uint64]*batch
	earlyBytes int
	releaseAt  time.Duration // from when another of its spent batches may be released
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
	m.LinkDown(member)
	p := &m.peers[member]
	if p.up = true; p.upgraded {
		m.raiseStore()
	}
	if p.spend(lookupCost) {
		m.probe(member)
		m.resendLate(member)
		m.askForFactsAgain(member)
		m.pollPeer(member)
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
func (m *Machine) LinkDown(member int) {
	m.forgetSource(member)
	p := &m.peers[member]
	p.up, p.hasStatements, p.leastConsents, p.seen, m.dirty = false, false, 0, 0, true
	p.outbox, p.inflow, p.feed, p.paging, p.suspicion = outbox{}, inflow{}, feed{}, oldPaging{}, suspicion{}
}

// resend repeats our part in the unsettled heights, and returns its size. The peer may
// have dropped it for being too far ahead.
func (m *Machine) resend(member int) (size int) {
	m.eachLiveHeight(func(h *height) {
		switch own := &h.slots[m.config.Self]; {
		case own.passed:
			m.send(member, pass{height: h.number}.frame())
		case !own.held() || own.decided || own.echoedBy(member):
		case m.peers[member].upgraded:
			m.offer(member, own.batch)
		case size < maxResendBytes:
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
	concerned := func(p *peer) bool { return p.up && (working || !p.hasTold || p.told.Height != m.head.Height) }
	needed := working
	for i := range m.peers {
		needed = needed || concerned(&m.peers[i])
	}
	if !needed {
		m.stall = retry{}
		return
	}
	if !m.runTimer(&m.stall, stallWait*m.beat()) {
		return
	}
	for member := range m.peers {
		if concerned(&m.peers[member]) {
			m.probe(member)
			m.resend(member)
		}
	}
	// A pass leaves nothing on disk. After a restart, the word of the one member that
	// has settled a height may be all that shows that the height was ever opened.
	if next := m.head.Height + 1; m.NewRules() && m.catchUp.reports[next] != nil && m.heights[next] == nil {
		m.open(next)
		m.wakeAt(m.now + 1)
	}
	m.eachLiveHeight(func(h *height) {
		if h.number <= m.reach() {
			m.wantDecisions(h)
		}
	})
}
