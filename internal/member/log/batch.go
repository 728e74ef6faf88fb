package log

import (
	"crypto/sha256"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

const (
	maxBatchParcels = 256
	// maxEarlyBytes bounds one sender's batches that wait for heights beyond reach.
	maxEarlyBytes = 16 << 20
)

// batch is what a sender puts in its slot. The frame is also its stored form.
type batch struct {
	Slot
	parcels []*parcel
	frame   []byte
	digest  hash // once hashed
}

// emptyDigest is that of a batch with no parcels, which nobody needs to fetch.
var emptyDigest = hash(sha256.Sum256(nil))

func newBatch(slot Slot, parcels []*parcel) *batch {
	size := slotSize + 2
	for _, p := range parcels {
		size += parcelOverhead + len(p.body)
	}
	b := &batch{Slot: slot, frame: codec.AppendCount(slot.append(newFrame(KindBatch, size)), len(parcels))}
	for _, p := range parcels {
		b.frame = p.append(b.frame)
		// A copy, as the queue's parcel may be signed or renumbered later.
		held := *p
		held.body = b.frame[len(b.frame)-len(p.body):]
		b.parcels = append(b.parcels, &held)
	}
	b.sumParcels()
	return b
}

func (r reader) batch(frame []byte) *batch {
	b := &batch{Slot: r.slot(), frame: frame}
	var total load
	for range r.Count(maxBatchParcels) {
		p := r.parcel()
		b.parcels, total = append(b.parcels, p), total.plus(p.load())
	}
	if !total.fitsBatch() {
		r.Fail(codec.ErrRange)
	}
	return b
}

func (b *batch) hash() {
	for _, p := range b.parcels {
		p.hash()
	}
	b.sumParcels()
}

// sumParcels covers the signatures too, so that a digest fixes every byte.
func (b *batch) sumParcels() {
	var summary []byte
	for _, p := range b.parcels {
		summary = appendSignature(append(summary, p.digest[:]...), p.signature)
	}
	b.digest = sha256.Sum256(summary)
}

func (b *batch) check(rules *vote.Rules, from int) error {
	b.hash()
	if from != b.Sender {
		return nil // it is taken only for its digest, which others have vouched for
	}
	var checks []sign.Check
	for _, p := range b.parcels {
		if p.origin != b.Sender {
			checks = append(checks, p.claim(rules))
		}
	}
	return verify(rules, checks...)
}

func (b *batch) useful(m *Machine, from int) bool {
	if !m.notice(b.Height) {
		return false
	}
	s := m.slot(b.Slot)
	if from != b.Sender {
		return s.lacksBatch()
	}
	return !s.twoFaced && (s.lacksBatch() || s.mayEcho() && m.hasRoomFor(b))
}

func (m *Machine) hasRoomFor(b *batch) bool {
	if b.Height <= m.reach() {
		return true
	}
	held := len(b.frame)
	for number := m.reach() + 1; number <= m.learned; number++ {
		if other := m.slot(Slot{number, b.Sender}).batch; other != nil {
			held += len(other.frame)
		}
	}
	return held <= maxEarlyBytes
}

func (b *batch) deliver(m *Machine, from int) {
	h := m.open(b.Height)
	s := &h.slots[b.Sender]
	switch {
	case s.known && s.digest != b.digest:
		s.twoFaced = s.twoFaced || from == b.Sender
	case from == b.Sender && s.mayEcho():
		m.echo(h, b)
	default:
		// It is kept apart from the batch that we echoed, which stays our promise.
		m.store.put(batchKey(b.Slot, true), 0, b.frame)
		s.batch, s.fetched, m.dirty = b, true, true
	}
}

// echo promises, for good, that b is the only batch that we vouch for in its slot
// (rule 2). The promise is signed at the next Flush.
func (m *Machine) echo(h *height, b *batch) {
	m.store.put(batchKey(b.Slot, false), 0, b.frame)
	h.hold(b)
	m.dirty = true
}
