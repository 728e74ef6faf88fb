package log

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
)

// Limits on the entries that were appended here and are not yet ordered.
const (
	MaxQueuedEntries = 200_000
	MaxQueuedBytes   = 64 << 20
)

// sequenceBlock is how many parcel numbers one record reserves.
const sequenceBlock = 1 << 16

// queue holds the entries that we must get into the log.
type queue struct {
	waiting  []*Submission // in no parcel yet
	carried  []*carried    // oldest first
	own      load          // of all our submissions
	unsealed load          // of the waiting ones
	sentAt   time.Duration // our latest batch

	next     uint64 // the number of our next parcel
	reserved uint64 // no number from here on has left this member
}

// carried is a parcel of ours, or one that was handed to us.
type carried struct {
	*parcel
	submissions []*Submission // if it is ours
	height      uint64        // of our latest unsettled batch that has it, or 0
	handed      bool          // we count on others to include it
	handover    retry
	// insistent puts it in every batch, once it has been left out of a helper's. If
	// helpers took turns, each overlapping height could leave out the one that has it.
	insistent bool
}

func (c *carried) ready() bool { return c.height == 0 && !c.handed }

// Append queues a submission, or fails with api.ErrFull.
func (m *Machine) Append(s *Submission) error {
	q := &m.queue
	total := q.own.plus(s.load())
	if total.entries > MaxQueuedEntries || total.bytes > MaxQueuedBytes {
		return fmt.Errorf("%w: %d entries with %d bytes are waiting to be ordered", api.ErrFull, q.own.entries, q.own.bytes)
	}
	// Entries that are already waiting have had their Flush, and wait for a height.
	unsealed := q.unsealed.plus(s.load())
	m.dirty = m.dirty || len(q.waiting) == 0 || !unsealed.fitsBatch()
	q.waiting, q.own, q.unsealed = append(q.waiting, s), total, unsealed
	return nil
}

// Queued returns how many entries were appended here and are not yet ordered.
func (m *Machine) Queued() int { return m.queue.own.entries }

// sendBatches applies rule 1. It leaves no gap below a height that we have heard
// of: a liar may name only a far one, and that cannot settle before the rest.
func (m *Machine) sendBatches() {
	for number := m.head.Height + 1; number <= m.reach(); number++ {
		slot := Slot{number, m.config.Self}
		if s := m.slot(slot); s.batch != nil || s.decided {
			continue
		}
		if number > m.learned && !m.mayOpen(number) {
			return
		}
		b := newBatch(slot, m.fill(number))
		m.echo(m.open(number), b)
		m.send(Everyone, b.frame)
		m.queue.sentAt = m.now
	}
}

// fill chooses the parcels for our batch at a height, oldest first.
func (m *Machine) fill(number uint64) (parcels []*parcel) {
	if m.maySeal() {
		m.seal()
	}
	var total load
	for _, c := range m.queue.carried {
		if !c.ready() && !c.insistent {
			continue
		}
		if total = total.plus(c.load()); !total.fitsBatch() || len(parcels) == maxBatchParcels {
			break
		}
		c.height, parcels = number, append(parcels, c.parcel)
	}
	return parcels
}

// maySeal reports whether there are entries for a new parcel, and whether its
// number would leave our oldest parcel within the span of a mark (rule 8).
func (m *Machine) maySeal() bool {
	q := &m.queue
	if len(q.waiting) == 0 {
		return false
	}
	oldest := slices.IndexFunc(q.carried, func(c *carried) bool { return c.origin == m.config.Self })
	return oldest < 0 || q.next-q.carried[oldest].sequence < markSpan
}

// seal makes a parcel of the oldest submissions.
func (m *Machine) seal() {
	q := &m.queue
	var total load
	taken := 0
	for ; taken < len(q.waiting) && total.plus(q.waiting[taken].load()).fitsBatch(); taken++ {
		total = total.plus(q.waiting[taken].load())
	}
	submissions := slices.Clone(q.waiting[:taken])
	q.waiting, q.unsealed = slices.Delete(q.waiting, 0, taken), q.unsealed.minus(total)

	p := &parcel{origin: m.config.Self, sequence: m.takeSequence(), count: total.entries}
	if p.body, p.leaves = submissions[0].body, submissions[0].leaves; taken > 1 {
		p.body, p.leaves = make(entries, 0, total.bytes), make([]hash, 0, total.entries)
		for _, s := range submissions {
			start := len(p.body)
			p.body, p.leaves = append(p.body, s.body...), append(p.leaves, s.leaves...)
			s.body = p.body[start:] // so that the first copy can be freed
		}
	}
	p.hash()
	q.carried = append(q.carried, &carried{parcel: p, submissions: submissions})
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
func (m *Machine) acknowledge(p *parcel, indexes []uint64) {
	q := &m.queue
	i := slices.IndexFunc(q.carried, func(c *carried) bool { return c.digest == p.digest })
	if i < 0 {
		return
	}
	for _, s := range q.carried[i].submissions {
		count := len(s.leaves)
		s.Indexes, indexes = indexes[:count:count], indexes[count:]
		q.own = q.own.minus(s.load())
		s.body, s.leaves = nil, nil
		m.out.Ordered = append(m.out.Ordered, s)
	}
	q.carried = slices.Delete(q.carried, i, i+1)
}

// review goes through the queue after a height has settled.
func (m *Machine) review(h *height) {
	q := &m.queue
	q.next = max(q.next, m.marks[m.config.Self].highest+1)
	var displaced []*Submission
	q.carried = slices.DeleteFunc(q.carried, func(c *carried) bool {
		if m.marks[c.origin].admits(c.sequence) {
			return false
		}
		// A parcel of ours loses its number only if our disk was an old copy. It can
		// never count now, so its entries are safe to send under another.
		for _, s := range c.submissions {
			displaced, q.unsealed = append(displaced, s), q.unsealed.plus(s.load())
		}
		return true
	})
	q.waiting = slices.Insert(q.waiting, 0, displaced...)

	for _, c := range q.carried {
		if c.height == h.number {
			c.height = 0
			if c.origin == m.config.Self {
				m.handOver(c, h)
			} else {
				c.insistent = true
			}
		}
	}
}
