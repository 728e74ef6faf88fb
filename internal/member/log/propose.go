package log

import "slices"

// propose applies rules 3 and 4.
func (m *Machine) propose(h *height) {
	if !m.newRulesAt(h.number) {
		return
	}
	if !h.joined && h.number <= m.reach() && m.isAdmitted(h.number) {
		h.joined, h.joinedAt = true, m.now
	}
	var ripe []Proposal
	isLone := m.isLone(h)
	for sender := range h.slots {
		switch s := &h.slots[sender]; {
		case s.proposed || s.decided:
		case s.hasEchoQuorum() || h.joined && (m.givesUpOn(h, sender) || isLone && m.expectsPass(sender)):
			ripe = append(ripe, Proposal{Slot{h.number, sender}, s.hasEchoQuorum()})
		case h.joined:
			m.wakeAt(m.lastChance(h, sender))
		}
	}
	hasYes := slices.ContainsFunc(ripe, func(p Proposal) bool { return p.Accept })
	if len(ripe) == 0 || m.holdBackProposals(h, hasYes, isLone) {
		return
	}

	for _, p := range ripe {
		sender := p.Slot.Sender
		switch h.slots[sender].proposed = true; {
		case p.Accept || m.isLost(h, sender):
		case m.lastChance(h, sender) <= m.now:
			m.doubt(h, sender)
		default:
			m.peers[sender].guessedAt = h.number
		}
	}
	m.out.Proposals, h.noesAt = append(m.out.Proposals, ripe...), 0
	if m.noteStep(h, &h.proposing); hasYes {
		// The echo quorums become durable with the votes, which saves a sync.
		m.out.Journal, m.unjournaled = append(m.out.Journal, m.unjournaled...), nil
		h.saidYes, h.queuedAtYes = true, len(m.queue.waiting)
	}
}

// givesUpOn reports whether to propose no for a slot that has no echo quorum.
func (m *Machine) givesUpOn(h *height, sender int) bool {
	return m.isLost(h, sender) || m.lastChance(h, sender) <= m.now
}

// isLost gives the reasons for a no that involve no clock.
func (m *Machine) isLost(h *height, sender int) bool {
	s := &h.slots[sender]
	return s.passed || s.refused || h.decided >= m.rules.Quorum() || sender != m.config.Self && !m.peers[sender].up
}

// isLone reports whether a height seems to be for one append on a quiet log, and that has
// its echo quorum. The passes of distant members would then be all that it waits for.
// Batches with claims are never given up in this way, as adoption depends on them.
func (m *Machine) isLone(h *height) bool {
	hasEchoQuorum, used := false, 0
	for i := range h.slots {
		s := &h.slots[i]
		if s.held() && len(s.batch.claims) > 0 {
			return false
		}
		if s.held() || s.hasEchoQuorum() || len(s.tallies) > 0 {
			hasEchoQuorum, used = s.hasEchoQuorum(), used+1
		}
	}
	return hasEchoQuorum && used == 1 && m.learned == m.head.Height+1 && m.busy <= 1 && !m.hasClaims()
}

// expectsPass reports whether nothing suggests that a peer has a batch on its way.
func (m *Machine) expectsPass(sender int) bool {
	p := &m.peers[sender]
	return sender != m.config.Self && p.inflow.announcedBytes == 0 && p.guessFrom <= m.now
}
