package log

import (
	"fmt"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
)

// This file replaces our batches whose contents the peers refuse (rule 12). A withdrawn
// batch may still get its echo quorum, as a liar can keep its echo back. So each of its
// parcels is replaced by one with the same number, and rule 8 lets only one of them count.
// A user hears of a refusal only once the parcel without its entries has counted.

const (
	// objectionWait is for how many beats, at first, a batch that t members or fewer have
	// refused may wait for the last echoes.
	objectionWait = 10
	// releaseWait is the least number of delays between two releases of one sender's spent
	// batches. Each gives a liar room for another batch that nobody adopts.
	releaseWait = 10
	// releaseWaitPerUnit is added for a batch's bytes while there is a quota, which those
	// bytes would otherwise escape.
	releaseWaitPerUnit = 600
)

// objection is a peer's refusal of what our batch holds.
type objection struct {
	from int
	refusal
}

// version is a parcel that has stood for some of a carried parcel's submissions.
type version struct {
	digest      hash
	submissions []*Submission
}

// noteObjection ignores a quota that we know the batch to be within. Its refuser is then a
// liar, or is behind and will take the batch when we offer it again.
func (m *Machine) noteObjection(f refusal, from int) {
	if s := m.slot(f.Slot); s.held() && !s.known && !s.objectedBy(from) && (f.why != overQuota || m.exceedsQuota(s.batch)) {
		s.objections, m.dirty = append(s.objections, objection{from, f}), true
	}
}

func (s *slotState) objectedBy(member int) bool {
	return slices.ContainsFunc(s.objections, func(o objection) bool { return o.from == member })
}

// tendWithdrawals gives up at once on a batch that t+1 members refuse. With fewer, they
// may all be liars, and so the other members get time to complete its echo quorum.
func (m *Machine) tendWithdrawals() {
	for _, late := range m.peers[m.config.Self].late {
		if len(late.objections) == 0 || late.withdrawn || late.known || late.accepted || !late.held() {
			continue
		}
		if len(late.objections) <= m.rules.Tolerated() {
			answered, willing := 0, 0
			for member := range m.peers {
				objected := late.objectedBy(member)
				if objected || late.echoedBy(member) {
					answered++
				}
				if late.echoedBy(member) || m.peers[member].up && !objected {
					willing++
				}
			}
			if answered < m.rules.Quorum() || m.holdBack(&late.withdrawAt, (objectionWait*m.beat())<<m.queue.doublings) {
				continue
			}
			if willing >= m.rules.Quorum() { // the wait may have been too short
				m.queue.doublings = min(m.queue.doublings+1, maxPatienceDoublings)
			}
		}
		m.withdraw(late)
	}
}

func (m *Machine) withdraw(late *lateSlot) {
	late.withdrawn = true
	m.counts.Withdrawn++
	m.heedClocks(late.objections)

	var parcels []*carried
	blame, position := map[*Submission]int{}, 0
	for _, p := range late.batch.parcels {
		if c := m.carriedIn(late.Height, p); c != nil {
			parcels = append(parcels, c)
			first := position
			for _, s := range c.current() {
				if len(s.leaves) > 0 || !late.batch.hasEntries() { // records get a try by themselves
					blame[s] = countBlame(late.objections, first, len(s.leaves))
				}
				first += len(s.leaves)
			}
		}
		position += p.count
	}
	// If an honest member has named some entries, those that only liars may have named stay.
	least := 1
	for _, count := range blame {
		if count > m.rules.Tolerated() {
			least = m.rules.Tolerated() + 1
		}
	}
	why := m.explainRefusal(late.objections, least > m.rules.Tolerated())
	for _, c := range parcels {
		var kept []*Submission
		for _, s := range c.current() {
			if blame[s] < least {
				kept = append(kept, s)
			} else {
				s.refusal = why
			}
		}
		c.replace(kept)
	}
}

// countBlame counts the objections to a run of a batch's entries.
func countBlame(objections []objection, first, count int) (blame int) {
	for _, o := range objections {
		named := o.why == overQuota
		for i := first; i < first+count && !named; i++ {
			named = o.invalid.has(i)
		}
		if named {
			blame++
		}
	}
	return blame
}

func (m *Machine) explainRefusal(objections []objection, certain bool) error {
	switch {
	case slices.ContainsFunc(objections, func(o objection) bool { return o.why == overQuota }):
		return fmt.Errorf("%w: other members hold that it has used up its quota of bytes in the log", api.ErrFull)
	case certain:
		return fmt.Errorf("%w: the validity check of other members refuses an entry", api.ErrInvalid)
	}
	return fmt.Errorf("%w: another member says that an entry is invalid, and too few of the rest have answered to go on without it", api.ErrFull)
}

// carriedIn returns what the queue has for a parcel of our batch at a height, or nil if
// the parcel needs no replacement. One from before a restart has no users, but its number
// must still be spent, or its batch would keep its place in our allowance.
func (m *Machine) carriedIn(height uint64, p *parcel) *carried {
	q := &m.queue
	i := slices.IndexFunc(q.carried, func(c *carried) bool { return c.origin == p.origin && c.sequence == p.sequence })
	switch {
	case i >= 0 && q.carried[i].height == height:
		return q.carried[i]
	case i >= 0 || !m.numberings[p.origin].admits(p.sequence):
		return nil
	}
	c := &carried{parcel: p}
	later := slices.IndexFunc(q.carried, func(other *carried) bool { return other.sequence > p.sequence })
	if later < 0 {
		later = len(q.carried)
	}
	q.carried = slices.Insert(q.carried, later, c)
	return c
}

// current returns the submissions that the parcel now holds.
func (c *carried) current() []*Submission {
	if c.isReplacement() {
		return c.versions[len(c.versions)-1].submissions
	}
	return c.submissions
}

func (c *carried) isReplacement() bool { return len(c.versions) > 0 }

// holding returns the submissions in the version of the parcel that has a digest.
func (c *carried) holding(digest hash) (submissions []*Submission, found bool) {
	for _, v := range c.versions {
		if v.digest == digest {
			return v.submissions, true
		}
	}
	return c.submissions, c.digest == digest
}

func (c *carried) replace(kept []*Submission) {
	if !c.isReplacement() {
		c.versions = []version{{c.digest, c.submissions}}
	}
	c.height = 0
	if len(kept) == 0 || len(kept) < len(c.current()) {
		if c.parcel = newParcel(c.origin, c.sequence, kept); c.digest != c.versions[len(c.versions)-1].digest {
			c.versions = append(c.versions, version{c.digest, kept})
		}
	}
}

// replacementIsDue lets one batch of replacements go at a time. They may use the part of
// our allowance that new parcels may not, and so each must end before the next begins.
func (m *Machine) replacementIsDue() (due bool) {
	for _, c := range m.queue.carried {
		if c.isReplacement() && c.height != 0 {
			return false
		}
		due = due || c.isReplacement()
	}
	return due
}

// isSpent reports whether a batch could add nothing to the log any more.
func (m *Machine) isSpent(b *batch) bool {
	return len(b.records) == 0 && !slices.ContainsFunc(b.parcels, func(p *parcel) bool { return m.numberings[p.origin].admits(p.sequence) })
}

// releaseSpent gives senders back the allowance that their withdrawn batches have taken.
// A batch that we have claimed stays until every such claim has settled.
func (m *Machine) releaseSpent() {
	for i := range m.peers {
		p := &m.peers[i]
		var first *lateSlot
		for _, late := range p.late {
			late.spent = late.spent || late.held() && m.isSpent(late.batch)
			if first == nil && late.spent && !late.accepted && !m.hasOpenClaim(late.Slot) {
				first = late
			}
		}
		if first == nil {
			continue
		}
		if p.releaseAt <= m.now {
			p.releaseAt = m.now + m.delays(releaseWait)
			if m.Quota() > 0 {
				p.releaseAt += m.delays(releaseWaitPerUnit) / time.Duration(m.config.Unit) * time.Duration(first.batch.cargoBytes())
			}
			m.closeLate(first.Slot)
		}
		m.wakeAt(p.releaseAt)
	}
}

// hasOpenClaim reports whether our batch at an unsettled height claims a slot.
func (m *Machine) hasOpenClaim(slot Slot) (found bool) {
	m.eachHeight(func(h *height) {
		own := h.slots[m.config.Self].batch
		found = found || own != nil && slices.Contains(own.claims, slot)
	})
	return found
}

// hasReplacedSlot reports whether one of our late batches has had a replacement, in this
// process or an earlier one. Only then may our batches be beyond limits.own.
func (m *Machine) hasReplacedSlot() bool {
	numbers, replaced := map[uint64]bool{}, false
	visit := func(b *batch) {
		for i := 0; b != nil && i < len(b.parcels); i++ {
			number := b.parcels[i].sequence
			replaced = replaced || numbers[number] || !m.numberings[b.Sender].admits(number)
			numbers[number] = true
		}
	}
	for _, late := range m.peers[m.config.Self].late {
		visit(late.batch)
	}
	m.eachHeight(func(h *height) { visit(h.slots[m.config.Self].batch) })
	return replaced
}
