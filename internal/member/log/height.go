package log

import "time"

// height is an unsettled height.
type height struct {
	number uint64
	slots  []slotState // by sender

	decided, accepted int // how many slots are

	unsigned    []pick   // our echoes, for the next Flush
	echoFrames  [][]byte // our signed echoes, to send again
	unstored    []*echo  // parts of echo quorums, for the next Flush
	echoRecords int      // how many records of such parts the store has

	joined   bool // it has come within reach, and its timeouts run
	joinedAt time.Duration
	saidYes  bool
	// queuedAtYes counts the submissions that were waiting for a later height at our latest yes.
	queuedAtYes int
	// The waits of pace.go.
	echoing, proposing lingering
	noesAt             time.Duration

	counted bool // its accepted batches' claims are
	adopted []Slot
}

// slotState is what we know of a slot.
type slotState struct {
	batch   *batch // the one that we echoed
	passed  bool
	refused bool
	// twoFaced is set once the sender shows a batch other than the one with the echo quorum.
	// We check no more of its batches here.
	twoFaced bool
	// objections are those to our own batch.
	objections []objection

	heard      []bool // by signer
	tallies    []tally
	echoQuorum []*echo

	known  bool // the digest is certain
	digest hash
	fetch  retry // for the echo quorum

	proposed, wanted  bool
	decided, accepted bool
}

func (s *slotState) held() bool          { return s.batch != nil }
func (s *slotState) hasEchoQuorum() bool { return s.known }
func (s *slotState) rejected() bool      { return s.decided && !s.accepted }
func (s *slotState) lacksDigest() bool   { return s.accepted && !s.known }

func (s *slotState) echoedBy(member int) bool { return s.heard != nil && s.heard[member] }

func (s *slotState) identify(t tally) {
	s.known, s.digest, s.echoQuorum, s.tallies = true, t.digest, t.echoes, nil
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

func (m *Machine) inWindow(number uint64) bool {
	return number > m.head.Height && number-m.head.Height <= m.config.Window
}

// isLive reports whether a height is in the window, and may still need our part.
func (m *Machine) isLive(number uint64) bool { return m.inWindow(number) && !m.isVouched(number) }

// slot returns the state of a slot that is open or late. Any other slot is blank,
// and must not be changed.
func (m *Machine) slot(slot Slot) *slotState {
	if h := m.heights[slot.Height]; h != nil {
		return &h.slots[slot.Sender]
	}
	if late := m.lateSlot(slot); late != nil {
		return &late.slotState
	}
	return &blankSlot
}

var blankSlot slotState

// open returns the state of a height in the window that some member has begun.
func (m *Machine) open(number uint64) *height {
	if number > m.learned {
		if m.learned == m.head.Height {
			m.stall = retry{} // new work does not inherit an idle log's back-off
		}
		m.learned, m.dirty = number, true
	}
	h := m.heights[number]
	if h == nil {
		h = &height{number: number, slots: make([]slotState, m.rules.Members)}
		m.heights[number] = h
	}
	return h
}

// eachHeight visits the heights that are under way, lowest first.
func (m *Machine) eachHeight(visit func(*height)) {
	for number := m.head.Height + 1; number <= m.learned; number++ {
		if h := m.heights[number]; h != nil {
			visit(h)
		}
	}
}

// eachLiveHeight leaves out the heights that others are known to have settled.
func (m *Machine) eachLiveHeight(visit func(*height)) {
	m.eachHeight(func(h *height) {
		if !m.isVouched(h.number) {
			visit(h)
		}
	})
}

// Decided takes in the decision of a slot's binary instance. A repeat is harmless.
func (m *Machine) Decided(slot Slot, accepted bool) {
	if slot.Sender < m.rules.Members && m.inWindow(slot.Height) {
		m.open(slot.Height).decide(slot.Sender, accepted)
		m.dirty = true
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
