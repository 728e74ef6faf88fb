package archive

import (
	"crypto/sha256"
	"math/bits"
)

const saltSize = 16

// salt is an archive's secret. Without it nobody can pick keys that collide, or
// that crowd one part of the index.
type salt [saltSize]byte

// seed starts the checksums of the archive's records.
func (s *salt) seed() uint64 { return order.Uint64(s[:]) }

// digest stands for a key in the index: 128 bits of its salted SHA-256.
type digest struct{ high, low uint64 }

func digestOf[K string | []byte](s *salt, key K) digest {
	var input [saltSize + MaxKey]byte
	copy(input[:], s[:])
	sum := sha256.Sum256(input[:saltSize+copy(input[saltSize:], key)])
	return digest{order.Uint64(sum[:]), order.Uint64(sum[8:])}
}

func (d digest) less(other digest) bool {
	return d.high < other.high || d.high == other.high && d.low < other.low
}

// bucket spreads digests evenly over n buckets, keeping their order.
func (d digest) bucket(n int64) int64 {
	bucket, _ := bits.Mul64(d.high, uint64(n))
	return int64(bucket)
}

// item is what the index knows of a key.
type item struct {
	digest digest
	tag    uint64
	at     position
}

// extent is a point in the data file, and each stream's length there.
type extent struct {
	offset  int64
	lengths [Streams]uint64
}

// table indexes, in memory, the entries from one point in the data file on.
type table struct {
	start     extent
	positions [Streams][]position
	entries   int // counts a repeated key each time
	items     []item
	slots     []slot // open addressing, at most half full
}

// slot holds an index into items, plus one, under a few bits of the item's
// digest, which spare most probes a visit to the item.
type slot uint32

const (
	slotIndexMask = 1<<20 - 1 // above the most entries that a table holds
	minSlots      = 64
)

func fingerprint(d digest) slot { return slot(d.low) &^ slotIndexMask }

// newTable returns a table with room for about this many entries.
func newTable(start extent, entries int) *table {
	slots := max(minSlots, 2<<bits.Len(uint(max(entries, 1)-1)))
	return &table{start: start, items: make([]item, 0, entries), slots: make([]slot, slots)}
}

// probe returns the slot of a digest and its item, or else a free slot and nil.
func (t *table) probe(d digest) (*slot, *item) {
	mask := uint64(len(t.slots) - 1)
	for i := d.high; ; i++ {
		s := &t.slots[i&mask]
		if *s == 0 {
			return s, nil
		}
		if *s&^slotIndexMask == fingerprint(d) {
			if it := &t.items[*s&slotIndexMask-1]; it.digest == d {
				return s, it
			}
		}
	}
}

func (t *table) add(s Stream, it item) {
	t.entries++
	t.positions[s] = append(t.positions[s], it.at)
	if 2*len(t.items) >= len(t.slots) {
		t.slots = make([]slot, 2*len(t.slots))
		for i, old := range t.items {
			free, _ := t.probe(old.digest)
			*free = fingerprint(old.digest) | slot(i+1)
		}
	}
	free, earlier := t.probe(it.digest)
	if earlier != nil {
		*earlier = it
		return
	}
	t.items = append(t.items, it)
	*free = fingerprint(it.digest) | slot(len(t.items))
}

// sorted returns the indexes of the items in the order of their digests. Those
// are uniform, so a counting sort by bucket leaves insertion almost nothing to do.
func (t *table) sorted() []uint32 {
	n := int64(len(t.items))
	starts := make([]uint32, n+1)
	for _, it := range t.items {
		starts[it.digest.bucket(n)+1]++
	}
	for b := range n {
		starts[b+1] += starts[b]
	}
	sorted := make([]uint32, n)
	for i, it := range t.items {
		next := &starts[it.digest.bucket(n)]
		sorted[*next] = uint32(i)
		*next++
	}
	for i := range sorted {
		for j := i; j > 0 && t.items[sorted[j]].digest.less(t.items[sorted[j-1]].digest); j-- {
			sorted[j], sorted[j-1] = sorted[j-1], sorted[j]
		}
	}
	return sorted
}
