package log

import (
	"math/bits"
	"slices"
)

// This file gets batches that were left out into the log (rule 7).

// isClaimable wants the batch as well as its echo quorum. An echo quorum can outlive
// the disks of all its signers, and a height that adopted a batch which nobody holds
// would never settle.
func (l *lateSlot) isClaimable() bool {
	return !l.spent && l.known && l.held() && l.batch.digest == l.digest
}

func (m *Machine) hasClaims() bool {
	for i := range m.peers {
		if slices.ContainsFunc(m.peers[i].late, (*lateSlot).isClaimable) {
			return true
		}
	}
	return false
}

// claims lists each sender's oldest claimable slots. What they rest on was stored
// before our batch will be, and so is durable when that leaves.
func (m *Machine) claims() (claims []Slot) {
	for i := range m.peers {
		first := len(claims)
		for _, late := range m.peers[i].late {
			if late.isClaimable() && len(claims)-first < maxClaims {
				claims = append(claims, late.Slot)
			}
		}
	}
	slices.SortFunc(claims, Slot.compare)
	return claims
}

// awaitsAdoption reports whether we have a reason to open a height without entries.
// Only our own slots are one. Otherwise a liar could show us an echo quorum, and keep
// us opening heights.
func (m *Machine) awaitsAdoption() bool {
	return slices.ContainsFunc(m.peers[m.config.Self].late, (*lateSlot).isClaimable)
}

// adopt returns the slots that the next height adopts, given its accepted batches.
func (m *Machine) adopt(accepted []*batch) (adopted []Slot) {
	var claims []Slot
	for _, b := range accepted {
		claims = append(claims, b.claims...)
	}
	if len(claims) == 0 {
		return nil
	}
	slices.SortFunc(claims, Slot.compare)
	taken := make([]int, m.rules.Members) // by sender
	for len(claims) > 0 {
		slot, claimers := claims[0], 1
		for claimers < len(claims) && claims[claimers] == slot {
			claimers++
		}
		claims = claims[claimers:]
		if claimers > m.rules.Tolerated() && taken[slot.Sender] < maxClaims && m.adoptable(slot) {
			taken[slot.Sender]++
			adopted = append(adopted, slot)
		}
	}
	return adopted
}

// claimers returns the senders of the batches that claim a slot.
func claimers(batches []*batch, slot Slot) (members []int) {
	for _, b := range batches {
		if _, found := slices.BinarySearchFunc(b.claims, slot, Slot.compare); found {
			members = append(members, b.Sender)
		}
	}
	return members
}

// spreadEchoQuorums passes on the echo quorums behind claims of ours that keep
// failing. A liar may have shown one to us alone. Until that slot is adopted we never
// pass, which costs every append a message delay.
func (m *Machine) spreadEchoQuorums(own *batch) {
	for _, slot := range own.claims {
		if late := m.lateSlot(slot); late != nil && late.known {
			if late.misses++; late.misses > 1 && bits.OnesCount(uint(late.misses)) == 1 {
				m.send(Everyone, echoQuorumFrame(slot, late.echoQuorum))
			}
		}
	}
}

// pushLateBatches keeps after the peers until our batches are adopted or expire.
func (m *Machine) pushLateBatches() {
	own := m.peers[m.config.Self].late
	if len(own) == 0 {
		m.push = retry{}
		return
	}
	for _, late := range own {
		if late.isClaimable() && !late.shown {
			late.shown = true
			m.send(Everyone, echoQuorumFrame(late.Slot, late.echoQuorum))
		}
	}
	if m.runTimer(&m.push, stallWait*m.beat()) {
		for member := range m.peers {
			if m.peers[member].up {
				m.resendLate(member)
			}
		}
	}
}

func (m *Machine) resendLate(to int) {
	for _, late := range m.peers[m.config.Self].late {
		if late.isClaimable() {
			m.send(to, echoQuorumFrame(late.Slot, late.echoQuorum))
		}
		if late.isOurs() && !late.spent && !late.echoedBy(to) && (!late.withdrawn || !late.objectedBy(to)) {
			m.offer(to, late.batch)
		}
	}
}

// isPushing reports whether our batch at a settled height may still be adopted.
func (m *Machine) isPushing(number uint64) bool {
	late := m.lateSlot(Slot{number, m.config.Self})
	return late != nil && late.isOurs()
}

// isOurs reports whether the batch that we hold is the only one that may be adopted here.
func (l *lateSlot) isOurs() bool { return l.held() && (!l.known || l.digest == l.batch.digest) }
