package log

import "time"

const (
	// crowd is how many batches at one height suggest that every member has one.
	crowd = 5
	// maxLingers bounds one wait, which liars could otherwise prolong one after another.
	maxLingers = 4
)

// linger is a hundredth of a beat for each member, up to a half of it.
func (m *Machine) linger() time.Duration {
	return m.beat() * time.Duration(min(m.rules.Members, 50)) / 100
}

// lingering is the wait before a height's echoes or its proposals.
type lingering struct {
	until, latest time.Duration // once it has begun
	ready         int           // how many slots were, at the last look
	taken         bool          // the step has been, in a crowd
}

// lingers reports whether to put off a step until more slots are ready for it. In a crowd, each
// slot that gets ready prolongs the wait.
func (m *Machine) lingers(h *height, w *lingering, ready func(*slotState) bool, expectsAll bool) bool {
	count := 0
	for i := range h.slots {
		if ready(&h.slots[i]) {
			count++
		}
	}
	if count >= crowd && count > w.ready && m.now < w.until {
		w.until = min(m.now+m.linger(), w.latest)
	}
	if w.ready = count; !m.expectsMore(h, expectsAll || count >= crowd, ready) {
		return false
	}
	if w.until == 0 {
		w.latest = m.now + maxLingers*m.linger()
	}
	return m.holdBack(&w.until, m.linger())
}

// noteStep is for a step that we have just taken. In a crowd it has taken long, and shows that
// the height has not stalled. Only a first wait starts again, and only once for each step.
func (m *Machine) noteStep(h *height, w *lingering) {
	if w.ready >= crowd && !w.taken && m.stall.tries == 0 && h.number == m.head.Height+1 {
		w.taken, m.stall = true, retry{}
	}
}

// expectsMore reports whether a slot that is likely to have a batch is not yet ready
// for a step. Under the new rules a batch is likely only while several members are
// busy or the height is crowded, as a wait for a member that passes would cost a whole
// message delay.
func (m *Machine) expectsMore(h *height, crowded bool, ready func(*slotState) bool) bool {
	oldRules := !m.newRulesAt(h.number)
	for sender := range h.slots {
		p, s := &m.peers[sender], &h.slots[sender]
		likely := oldRules && !p.leftOut || m.busy > 1 && p.busy || crowded && !oldRules && !p.silent
		if likely && (p.up || sender == m.config.Self) && !s.decided && !s.passed && !ready(s) {
			return true
		}
	}
	return false
}
