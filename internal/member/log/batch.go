package log

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

const batchDomain = "verdict/2/log/batch\x00"

const (
	maxBatchParcels = 256
	// maxClaims is how many of one sender's slots a batch claims, and a height adopts.
	// With one limit for all senders, a liar's slots could crowd out the others.
	maxClaims = 32
)

// maxBatchOverhead is the most that a batch's frame has beyond its entries and keys.
func maxBatchOverhead(members int) int {
	return 2 + slotSize + 2 + members*maxClaims*slotSize + maxRecordBytes + 8 +
		2 + maxBatchParcels*parcelOverhead + maxBatchEntries*callOverhead
}

// batch is what a sender puts in its slot. The frame is also its stored form.
type batch struct {
	Slot
	claims  []Slot
	records []record
	time    int64 // by the sender's word, or 0
	parcels []*parcel

	frame    []byte
	preamble []byte // the frame up to its parcels
	load     load   // of the parcels
	digest   hash   // once hashed
	invalid  bitmap // the entries that our validity check refuses, once screened
}

// newBatch makes a batch that leaves the log's time as it is.
func newBatch(slot Slot, claims []Slot, records []record, parcels []*parcel) *batch {
	return newTimedBatch(slot, 0, claims, records, parcels)
}

func newTimedBatch(slot Slot, time int64, claims []Slot, records []record, parcels []*parcel) *batch {
	preamble := appendRecords(appendSlots(slot.append(newFrame(KindBatch, 0)), claims), records)
	b := &batch{Slot: slot, claims: claims, records: records, time: time, preamble: binary.BigEndian.AppendUint64(preamble, uint64(time))}
	b.pack(parcels, (*parcel).append)
	return b
}

// pack finishes a batch that has its preamble.
func (b *batch) pack(parcels []*parcel, encode func(*parcel, []byte) []byte) {
	size := len(b.preamble) + 2
	for _, p := range parcels {
		b.load = b.load.plus(p.load())
		size += parcelOverhead + len(p.calls)*callOverhead
	}
	b.frame = codec.AppendCount(append(make([]byte, 0, size+b.load.bytes), b.preamble...), len(parcels))
	for _, p := range parcels {
		b.frame = encode(p, b.frame)
		// A copy, as the queue's parcel may be signed later.
		held := *p
		held.body = b.frame[len(b.frame)-len(p.body):]
		b.parcels = append(b.parcels, &held)
	}
	b.sum()
}

// batch reads either format.
func (r reader) batch(frame []byte) *batch {
	b := &batch{Slot: r.slot(), frame: frame}
	read := r.oldParcel
	if !b.isOld() {
		b.claims, b.records, b.time = r.claims(b.Height), r.records(), r.time()
		read = func() *parcel { return r.parcel(b.Sender) }
	}
	b.preamble = r.since(frame)
	for range r.Count(maxBatchParcels) {
		p := read()
		b.parcels, b.load = append(b.parcels, p), b.load.plus(p.load())
	}
	if !b.load.fits(largestBatch) {
		r.Fail(codec.ErrRange)
	}
	return b
}

// claims reads a rising list of slots below a height, so that none counts twice.
func (r reader) claims(height uint64) []Slot {
	claims := r.slots(r.size * maxClaims)
	for i, slot := range claims {
		if slot.Height >= height || i > 0 && slot.compare(claims[i-1]) <= 0 {
			r.Fail(codec.ErrRange)
		}
	}
	return claims
}

// batchSize reads the length of some batch's frame.
func (r reader) batchSize() int {
	size := r.Uint32()
	if int64(size) > int64(maxBatchBytes+maxBatchOverhead(r.size)) {
		r.Fail(codec.ErrRange)
		return 0
	}
	return int(size)
}

func (b *batch) isOld() bool { return KindOf(b.frame) == KindOldBatch }

// hasCargo reports whether a batch has more than claims, and so is worth adopting.
func (b *batch) hasCargo() bool { return len(b.parcels)+len(b.records) > 0 }

// hasCargo answers for the digest of a batch of the new format, whose last bit says
// so. A member that has only an echo or an echo quorum must know whether to keep it.
func hasCargo(digest hash) bool { return digest[len(digest)-1]&1 == 1 }

// cargoBytes is what a batch takes of its sender's allowance.
func (b *batch) cargoBytes() int {
	if len(b.records) == 0 {
		return b.load.bytes
	}
	return b.load.bytes + len(b.preamble)
}

func (b *batch) hash() {
	for _, p := range b.parcels {
		p.hash()
	}
	b.sum()
}

// sum computes a digest that fixes every byte of the frame.
func (b *batch) sum() {
	if b.isOld() {
		b.digest = oldDigest(b.parcels)
		return
	}
	summary := append([]byte(batchDomain), b.preamble...)
	for _, p := range b.parcels {
		summary = append(summary, p.digest[:]...)
	}
	// The domain's first bytes could begin an old summary, but finding a parcel with
	// such a digest is as hard as inverting the hash.
	b.digest = sha256.Sum256(summary)
	if b.digest[len(b.digest)-1] &^= 1; b.hasCargo() {
		b.digest[len(b.digest)-1] |= 1
	}
}

func (b *batch) check(rules *vote.Rules, from int) error {
	b.hash()
	if from != b.Sender {
		return nil // it is taken only for its digest, which others have vouched for
	}
	for _, r := range b.records {
		if err := r.check(rules, from); err != nil {
			return err
		}
	}
	for _, p := range b.parcels {
		if err := checkRecords(rules, from, p.records); err != nil {
			return err
		}
	}
	if list, isSwitch := b.statements(); isSwitch && !list.complete(rules) {
		return errIncompleteStatements
	}
	return verify(rules, b.handedOver(rules)...)
}
