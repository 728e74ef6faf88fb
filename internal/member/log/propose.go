package log

import "slices"

// propose applies rules 3 and 4.
func (m *Machine) propose(h *height) {
	if !m.newRulesAt(h.number) {
		return
	}
	if !h.joined && h.number <= m.reach() {
		h.joined, h.joinedAt = true, m.now
	}
	var ripe []Proposal
	for sender := range h.slots {
		switch s := &h.slots[sender]; {
		case s.proposed || s.decided:
		case s.certified() || h.joined && m.givesUpOn(h, sender):
			ripe = append(ripe, Proposal{Slot{h.number, sender}, s.certified()})
		case h.joined:
			m.wakeAt(m.lastChance(h, sender))
		}
	}
	hasYes := slices.ContainsFunc(ripe, func(p Proposal) bool { return p.Accept })
	if len(ripe) == 0 || m.holdBackProposals(h, hasYes) {
		return
	}

	for _, p := range ripe {
		if h.slots[p.Slot.Sender].proposed = true; !p.Accept && !m.isLost(h, p.Slot.Sender) {
			m.doubt(h, p.Slot.Sender)
		}
	}
	m.out.Proposals, h.noesAt = append(m.out.Proposals, ripe...), 0
	if hasYes {
		// The certificates become durable with the votes, which saves a sync.
		m.out.Journal, m.unjournaled = append(m.out.Journal, m.unjournaled...), nil
		h.saidYes = true
	}
}

// givesUpOn reports whether to propose no for a slot that has no certificate.
func (m *Machine) givesUpOn(h *height, sender int) bool {
	return m.isLost(h, sender) || m.lastChance(h, sender) <= m.now
}

// isLost gives the reasons for a no that involve no clock.
func (m *Machine) isLost(h *height, sender int) bool {
	s := &h.slots[sender]
	return s.passed || s.refused || h.decided >= m.rules.Quorum() || sender != m.config.Self && !m.peers[sender].up
}
