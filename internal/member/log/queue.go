package log

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
)

// sequenceBlock is how many parcel numbers one record reserves.
const sequenceBlock = 1 << 16

// queue holds the entries that we must get into the log.
type queue struct {
	waiting  []*Submission // in no parcel yet
	carried  []*carried    // oldest first
	own      load          // of all our submissions
	unsealed load          // of the waiting ones

	named     map[string]place // the runs of our submissions that have idempotency keys
	following int              // the retries that wait for those

	turnAt  time.Duration // our latest batch or pass
	cargoAt time.Duration // our latest batch with entries
	// yieldFrom, under the old rules, is the height from which handed parcels may come
	// before our own, or 0.
	yieldFrom uint64

	doublings int // of the wait before a withdrawal

	next     uint64 // the number of our next parcel
	reserved uint64 // no number from here on has left this member
}

// carried is a parcel of ours, or one that was handed to us.
type carried struct {
	*parcel
	submissions []*Submission // if it is ours
	height      uint64        // of our latest batch that may yet bring it in, or 0
	versions    []version     // all that it has had, once a batch with it has been withdrawn

	// Only under the old rules.
	handed   bool // we count on others to include it
	handover retry
	// insistent puts it in every batch, once it has been left out of a helper's. If
	// helpers took turns, each overlapping height could leave out the one that has it.
	insistent bool
}

func (c *carried) ready() bool { return c.height == 0 && !c.handed }

// Append queues a submission, less the entries that are in the log or the queue
// already. It fails with api.ErrFull, api.ErrTooLarge or api.ErrInvalid.
func (m *Machine) Append(s *Submission) error {
	q := &m.queue
	if s.callKey != nil && !m.NewRules() {
		return fmt.Errorf("%w: a key for a whole call needs the log's new rules, which start once every member has upgraded", api.ErrInvalid)
	}
	if (s.records != nil || s.barrier) && !m.NewRules() {
		return fmt.Errorf("%w: this needs the log's new rules, which start once every member has upgraded", api.ErrInvalid)
	}
	if s.barrier {
		return m.queueBarrier(s)
	}
	if err := checkRecords(m.rules, m.config.Self, s.records); err != nil {
		return err
	}
	if !s.load().fits(m.limits.batch) {
		return fmt.Errorf("%w: a batch holds %d entries and %d bytes", api.ErrTooLarge, m.limits.batch.entries, m.limits.batch.bytes)
	}
	repeats, queued := m.findRepeats(s.content)
	rest := s.without(repeats)
	if err := m.checkQuota(rest); err != nil {
		return err
	}
	total := q.own.plus(rest.load())
	if !total.fits(m.limits.queue) || q.following+queued > m.limits.queue.entries {
		return fmt.Errorf("%w: %d entries with %d bytes are waiting to be ordered, and so are %d retries",
			api.ErrFull, q.own.entries, q.own.bytes, q.following)
	}
	if m.track(s, repeats, rest); !rest.isEmpty() {
		q.waiting, q.own, q.unsealed = append(q.waiting, s), total, q.unsealed.plus(rest.load())
		// Entries that are already waiting have had their Flush, and wait for a height.
		m.dirty = m.dirty || len(q.waiting) == 1 || m.hasFullBatch() || m.isMustered()
	}
	m.dirty = m.dirty || m.store.err != nil
	return nil
}

func (m *Machine) hasFullBatch() bool { return !m.queue.unsealed.fits(m.limits.batch) }

// Queued returns how many entries were appended here and are not yet ordered.
func (m *Machine) Queued() int { return m.queue.own.entries }

// hasParcelFor reports whether we have entries for our batch at a height.
func (m *Machine) hasParcelFor(number uint64) bool {
	return m.maySeal() || m.replacementIsDue() || slices.ContainsFunc(m.queue.carried, func(c *carried) bool {
		return c.ready() && !c.isReplacement() && (c.origin == m.config.Self || !m.newRulesAt(number))
	})
}

// fill chooses the parcels for our batch at a height, oldest first. Replacements go
// alone, as new entries could have their batch refused again.
func (m *Machine) fill(number uint64) (parcels []*parcel) {
	replacing := m.replacementIsDue()
	if !replacing {
		m.seal()
	}
	var total load
	for _, c := range m.queue.carried {
		if !c.ready() || c.origin != m.config.Self || c.isReplacement() != replacing {
			continue
		}
		if total = total.plus(c.load()); !total.fits(m.limits.batch) {
			break
		}
		c.height, parcels = number, append(parcels, c.parcel)
	}
	return parcels
}

// maySeal reports whether there are entries for a new parcel, and whether its
// number would leave our oldest parcel within the span of a numbering (rule 8).
func (m *Machine) maySeal() bool {
	q := &m.queue
	if len(q.waiting) == 0 {
		return false
	}
	oldest := slices.IndexFunc(q.carried, func(c *carried) bool { return c.origin == m.config.Self })
	return oldest < 0 || q.next-q.carried[oldest].sequence < numberingSpan
}

// seal makes a parcel of the oldest submissions, if it may.
func (m *Machine) seal() {
	if !m.maySeal() {
		return
	}
	q := &m.queue
	var total load
	taken := 0
	for ; taken < len(q.waiting) && total.plus(q.waiting[taken].load()).fits(m.limits.batch); taken++ {
		total = total.plus(q.waiting[taken].load())
	}
	submissions := slices.Clone(q.waiting[:taken])
	q.waiting, q.unsealed = slices.Delete(q.waiting, 0, taken), q.unsealed.minus(total)

	q.carried = append(q.carried, &carried{parcel: newParcel(m.config.Self, m.takeSequence(), submissions), submissions: submissions})
}

// newParcel packs submissions. With none it holds a tick, as no parcel may be empty.
func newParcel(origin int, sequence uint64, submissions []*Submission) *parcel {
	p := &parcel{origin: origin, sequence: sequence}
	switch len(submissions) {
	case 0:
		p.records = []Record{{Kind: TickRecord}}
	case 1:
		p.body, p.leaves = submissions[0].body, submissions[0].leaves
	default:
		var total load
		for _, s := range submissions {
			total = total.plus(s.load())
		}
		p.body, p.leaves = make(entries, 0, total.bytes), make([]hash, 0, total.entries)
		for _, s := range submissions {
			start := len(p.body)
			p.body, p.leaves = append(p.body, s.body...), append(p.leaves, s.leaves...)
			s.body = p.body[start:] // so that the first copy can be freed
		}
	}
	for _, s := range submissions {
		if s.callKey != nil {
			p.calls = append(p.calls, call{p.count, len(s.leaves), s.callKey})
		}
		p.count, p.records, s.refusal = p.count+len(s.leaves), append(p.records, s.records...), nil
	}
	p.hash()
	return p
}

// takeSequence returns a number that no parcel of ours has had. A parcel from
// before a restart may still be in a helper's queue, and if a new one had its
// number, one of them would be dropped as a copy.
func (m *Machine) takeSequence() uint64 {
	q := &m.queue
	if q.next >= q.reserved {
		q.reserved = q.next + sequenceBlock
		m.store.put(sequenceKey, 0, binary.BigEndian.AppendUint64(nil, q.reserved))
	}
	q.next++
	return q.next - 1
}

// acknowledge hands out the indexes of a parcel under our name, unless it is from
// before a restart.
func (m *Machine) acknowledge(p *parcel, indexes []uint64, refusals []error) {
	q := &m.queue
	var held []*Submission
	i := slices.IndexFunc(q.carried, func(c *carried) (found bool) {
		held, found = c.holding(p.digest)
		return found
	})
	if i < 0 {
		return
	}
	for _, s := range q.carried[i].submissions {
		if len(held) == 0 || held[0] != s {
			m.turnDown(s, s.refusal)
			continue
		}
		held = held[1:]
		count := len(s.leaves)
		if s.records != nil {
			s.Height, s.Err, refusals = m.head.Height+1, refusals[0], refusals[1:]
		}
		q.own = q.own.minus(s.load())
		m.order(s, indexes[:count:count])
		indexes = indexes[count:]
	}
	q.carried = slices.Delete(q.carried, i, i+1)
}

// review goes through the queue after a height has settled.
func (m *Machine) review() {
	if m.config.Self == Nobody {
		return
	}
	q := &m.queue
	q.next = max(q.next, m.numberings[m.config.Self].highest+1)
	var displaced []*Submission
	q.carried = slices.DeleteFunc(q.carried, func(c *carried) bool {
		if m.numberings[c.origin].admits(c.sequence) {
			return c.origin != m.config.Self && m.NewRules() // its origin sends it from now on
		}
		// A parcel of ours loses its number only if our disk was an old copy. It can
		// never count now, so its entries are safe to send under another.
		for _, s := range c.submissions {
			displaced, q.unsealed = append(displaced, s), q.unsealed.plus(s.load())
		}
		return true
	})
	q.waiting = slices.Insert(q.waiting, 0, displaced...)

	if !m.NewRules() {
		m.reviewByOldRules()
		return
	}
	for _, c := range q.carried {
		c.handed, c.handover = false, retry{}
		if c.height <= m.head.Height && !m.isPushing(c.height) {
			c.height = 0
		}
	}
}
