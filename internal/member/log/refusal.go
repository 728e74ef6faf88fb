package log

import (
	"encoding/binary"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/codec"
)

// reason is why a member does not echo a batch.
type reason byte

const (
	noObjection reason = iota
	noRoom             // the sender has used up its allowance
	wrongFormat        // the batch does not suit the rules of its height
	conflict           // the member has echoed, or may have echoed, another batch in the slot
	expired

	// The remaining reasons are about what a batch holds, and so lead to its withdrawal.
	aheadOfClock
	invalidEntries
	overQuota
)

// refusal tells a sender why its batch gets no echo.
type refusal struct {
	alwaysUseful
	Slot
	why     reason
	clock   int64  // the refuser's, with aheadOfClock
	invalid bitmap // by position in the batch, with invalidEntries
}

// bitmap is a set of small numbers.
type bitmap []byte

func (b *bitmap) add(i int) {
	for len(*b) <= i/8 {
		*b = append(*b, 0)
	}
	(*b)[i/8] |= 1 << (i % 8)
}

func (b bitmap) has(i int) bool { return i/8 < len(b) && b[i/8]>>(i%8)&1 == 1 }

func (m *Machine) refuse(f refusal) {
	if !m.peers[f.Sender].spend(lookupCost) {
		return
	}
	frame := append(f.append(newFrame(KindRefusal, slotSize+1)), byte(f.why))
	switch f.why {
	case aheadOfClock:
		frame = binary.BigEndian.AppendUint64(frame, uint64(m.ownClock()))
		m.counts.RefusedForTime++
	case invalidEntries:
		frame = append(codec.AppendCount(frame, len(f.invalid)), f.invalid...)
		m.counts.RefusedAsInvalid++
	case overQuota:
		m.counts.RefusedOverQuota++
	}
	m.send(f.Sender, frame)
}

func (r reader) refusal() refusal {
	f := refusal{Slot: r.slot(), why: reason(r.Byte())}
	switch {
	case f.why == noObjection || f.why > overQuota:
		r.Fail(codec.ErrRange)
	case f.why == aheadOfClock:
		f.clock = r.time()
	case f.why == invalidEntries:
		f.invalid = r.Bytes(r.Count(maxBatchEntries / 8))
	}
	return f
}

// deliver ignores the refusals that pass, or that end with the slot's expiry. We go on
// offering such a batch.
func (f refusal) deliver(m *Machine, from int) {
	switch {
	case f.Sender != m.config.Self:
	case f.why == conflict:
		m.noteConflict(f.Slot, from)
	case f.why >= aheadOfClock:
		m.noteObjection(f, from)
	}
}

// noteConflict gives up a slot that a lost disk has spoilt, ours or the peers'. It can
// never get an echo quorum now, and its entries would wait for it to expire.
func (m *Machine) noteConflict(slot Slot, from int) {
	late := m.lateSlot(slot)
	if late == nil || late.known || late.accepted || slices.Contains(late.conflicts, from) {
		return
	}
	if late.conflicts = append(late.conflicts, from); len(late.conflicts) > m.rules.Tolerated() {
		m.closeLate(slot)
		m.review()
		m.dirty = true
	}
}

// Disputes returns the counts since the member started.
func (m *Machine) Disputes() api.Disputes { return m.counts }
