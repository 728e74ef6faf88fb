package log

import (
	"slices"
	"time"
)

// height is an unsettled height.
type height struct {
	number uint64
	slots  []slotState // by sender

	decided, accepted int // how many slots are

	unsigned    []pick   // our echoes, for the next Flush
	echoFrames  [][]byte // our signed echoes, to send again
	unstored    []*echo  // parts of certificates, for the next Flush
	echoRecords int      // how many records of such parts the store has

	echoAt, proposeAt time.Duration // when lingering ends, once it has begun

	claims  []claim // what peers say that they settled here
	vouched bool    // t+1 of them agree
}

// slotState is what we know of a slot.
type slotState struct {
	batch   *batch // the one that we echoed, unless it is fetched
	fetched bool
	// twoFaced is set once the sender shows a batch other than the certified one.
	// We check no more of its batches here.
	twoFaced bool

	heard       []bool // by signer
	tallies     []tally
	certificate []*echo

	known   bool // the digest is certain
	digest  hash
	holders []int // an honest one among them has that batch
	fetch   retry

	proposed, wanted  bool
	decided, accepted bool
}

func (s *slotState) held() bool      { return s.batch != nil }
func (s *slotState) certified() bool { return s.certificate != nil }
func (s *slotState) rejected() bool  { return s.decided && !s.accepted }
func (s *slotState) mayEcho() bool   { return s.batch == nil && !s.rejected() }

func (s *slotState) needsEcho(signer int) bool {
	return !s.known && !s.rejected() && (s.heard == nil || !s.heard[signer])
}

func (s *slotState) lacksDigest() bool { return s.accepted && !s.known }

func (s *slotState) lacksBatch() bool {
	return s.accepted && s.known && s.digest != emptyDigest && (s.batch == nil || s.batch.digest != s.digest)
}

func (s *slotState) identify(digest hash, holders []int) {
	s.known, s.digest, s.holders, s.tallies = true, digest, holders, nil
}

// hold keeps a batch that is stored as echoed.
func (h *height) hold(b *batch) {
	h.slots[b.Sender].batch = b
	h.unsigned = append(h.unsigned, pick{b.Sender, b.digest})
}

func (h *height) decide(sender int, accepted bool) {
	if s := &h.slots[sender]; !s.decided {
		s.decided, s.accepted = true, accepted
		h.decided++
		if accepted {
			h.accepted++
		}
	}
}

// complete reports whether the height needs nothing more to settle.
func (h *height) complete() bool {
	if h.decided < len(h.slots) {
		return false
	}
	for i := range h.slots {
		if s := &h.slots[i]; s.lacksDigest() || s.lacksBatch() {
			return false
		}
	}
	return true
}

func (m *Machine) inWindow(number uint64) bool {
	return number > m.head.Height && number-m.head.Height <= m.config.Window
}

// notice notes that a peer is at a height, and reports whether it is in the window.
func (m *Machine) notice(number uint64) bool {
	if !m.lagging && number > m.head.Height+min(m.config.Window, 4*m.config.Pipeline) {
		m.lagging, m.dirty = true, true
	}
	return m.inWindow(number)
}

// slot returns a slot's state for reading. One that has none yet is blank.
func (m *Machine) slot(slot Slot) *slotState {
	if h := m.heights[slot.Height]; h != nil {
		return &h.slots[slot.Sender]
	}
	return &blankSlot
}

var blankSlot slotState

// height returns the state of a height in the window.
func (m *Machine) height(number uint64) *height {
	h := m.heights[number]
	if h == nil {
		h = &height{number: number, slots: make([]slotState, m.rules.Members)}
		m.heights[number] = h
	}
	return h
}

// open is height, for one that some member has begun.
func (m *Machine) open(number uint64) *height {
	if number > m.learned {
		if m.learned == m.head.Height {
			m.stall = retry{} // new work does not inherit an idle log's back-off
		}
		m.learned, m.dirty = number, true
	}
	return m.height(number)
}

// eachHeight visits the heights that are under way, lowest first.
func (m *Machine) eachHeight(visit func(*height)) {
	for number := m.head.Height + 1; number <= m.learned; number++ {
		if h := m.heights[number]; h != nil {
			visit(h)
		}
	}
}

// Decided takes in the decision of a slot's binary instance. A repeat is harmless.
func (m *Machine) Decided(slot Slot, accepted bool) {
	if slot.Sender < m.rules.Members && m.notice(slot.Height) {
		m.open(slot.Height).decide(slot.Sender, accepted)
		m.dirty = true
	}
}

// propose applies rules 3 and 4.
func (m *Machine) propose(h *height) {
	enough := h.accepted >= m.rules.Quorum()
	// The wait for the other certificates begins with the first.
	if !enough && (!slices.ContainsFunc(h.slots, func(s slotState) bool { return s.certified() }) ||
		m.lingers(h, &h.proposeAt, (*slotState).certified)) {
		return
	}
	for sender := range h.slots {
		if s := &h.slots[sender]; !s.proposed && !s.decided && (s.certified() || enough) {
			s.proposed = true
			m.out.Proposals = append(m.out.Proposals, Proposal{Slot{h.number, sender}, s.certified()})
		}
	}
}

// wantDecisions asks for the decisions that a height lacks, once each.
func (m *Machine) wantDecisions(h *height) {
	for sender := range h.slots {
		if s := &h.slots[sender]; !s.decided && !s.wanted {
			s.wanted = true
			m.out.Wants = append(m.out.Wants, Slot{h.number, sender})
		}
	}
}
