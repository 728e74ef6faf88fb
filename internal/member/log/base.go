package log

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/member/vouched"
)

// Base is all that the heights up to one leave to the later ones: see docs/trimming.md.
// It is the same at every honest member, and never changes. The zero Base is that of a
// log which has not been trimmed.
type Base struct {
	Head
	Term int // the epoch of its height

	unit       int    // Config.Unit, from which the sizes of its pieces derive
	newRules   uint64 // the first height under those
	deadSlots  uint64 // the slots up to this height can never be adopted
	numberings []numbering
	agreed     Agreed
	frontier   []hash // the roots of the largest subtrees of whole tiles, smallest first
	leaves     []byte // those after the whole tiles
	// slotMaps say which of the slots that have not expired are in the log, and keyPages
	// list the idempotency keys that have not.
	slotMaps, keyPages pieces

	encoded []byte
	root    []byte // the manifest of the chunks of encoded
}

// piece is a part of a base that is stored and sent by itself, so that the next base can share it.
type piece struct {
	number uint64
	hash   hash
}

// pieces rise by number.
type pieces []piece

func (list pieces) find(number uint64) (place int, found bool) {
	return slices.BinarySearchFunc(list, number, func(p piece, number uint64) int { return int(int64(p.number - number)) })
}

// baseKey names the base that the store starts from. Its number is that base's height.
const baseKey = "z"

// pieceKey names a piece. Its number is the height of the base that it was made for.
func pieceKey(h hash) string { return "p" + string(h[:]) }

// The kinds of piece. A piece starts with its kind, its number and its epoch, so that no
// two pieces of one base are equal.
const (
	slotMapPiece byte = iota + 1
	keyPagePiece

	pieceHeaderSize = 1 + 8 + 2
	keySize         = 1 + tlog.HashSize // of a retryKey or a callKey
	keyItemSize     = keySize + 8
)

func pieceHeader(kind byte, number uint64, term int) []byte {
	return codec.AppendCount(binary.BigEndian.AppendUint64([]byte{kind}, number), term)
}

// mapHeights is how many heights one slot map covers, and pageIndexes how many indexes
// one key page does. Either fits in vouched.MaxPart.
func (b *Base) mapHeights() uint64  { return uint64(max(4, b.unit/512)) }
func (b *Base) pageIndexes() uint64 { return uint64(b.unit / 32) }

// slotBit returns where a slot is among the slot maps.
func (b *Base) slotBit(slot Slot) (number uint64, place int, mask byte) {
	bit := int(slot.Height%b.mapHeights())*len(b.numberings) + slot.Sender
	return slot.Height / b.mapHeights(), pieceHeaderSize + bit/8, 1 << (bit % 8)
}

// slotMap holds the slot map that was read last.
type slotMap struct {
	hash hash
	bits []byte
}

// leftOut reports whether a slot up to the base's height is not in the log there, although
// it could have been. It reports false for a slot whose map has expired.
func (b *Base) leftOut(r *records, cached *slotMap, slot Slot) bool {
	if slot.Height <= b.deadSlots || slot.Sender >= len(b.numberings) {
		return false
	}
	number, place, mask := b.slotBit(slot)
	i, found := b.slotMaps.find(number)
	if found && cached.hash != b.slotMaps[i].hash {
		*cached = slotMap{b.slotMaps[i].hash, r.piece(b.slotMaps[i])}
	}
	return found && place < len(cached.bits) && cached.bits[place]&mask == 0
}

func (r *records) piece(p piece) []byte {
	data, _ := r.get(pieceKey(p.hash))
	if len(data) < pieceHeaderSize {
		r.damaged(pieceKey(p.hash), errMissing)
		return make([]byte, pieceHeaderSize)
	}
	return data
}

// Offer is a member's word for the base.
func (b *Base) Offer() vouched.Offer { return vouched.Offer{Rank: b.Height, Hash: vouched.Sum(b.root)} }

// seal encodes a base whose other fields are final.
func (b *Base) seal() {
	data := codec.AppendCount(b.append(nil), b.Term)
	data = binary.BigEndian.AppendUint32(data, uint32(b.unit))
	data = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(data, b.newRules), b.deadSlots)
	data = codec.AppendCount(data, len(b.numberings))
	for _, k := range b.numberings {
		data = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(data, k.highest), k.taken)
	}
	data = b.agreed.appendStates(b.agreed.appendTotals(data))
	for _, node := range b.frontier {
		data = append(data, node[:]...)
	}
	data = append(data, b.leaves...)
	for _, list := range []pieces{b.slotMaps, b.keyPages} {
		data = binary.BigEndian.AppendUint32(data, uint32(len(list)))
		for _, p := range list {
			data = append(binary.BigEndian.AppendUint64(data, p.number), p.hash[:]...)
		}
	}
	var manifest vouched.Manifest
	for chunk := range slices.Chunk(data, b.unit) {
		manifest = append(manifest, vouched.Sum(chunk))
	}
	b.encoded, b.root = data, manifest.Encode()
}

// decodeBase reads untrusted data, which it goes on using.
func decodeBase(data []byte) (*Base, error) {
	r := newReader(0, data)
	b := &Base{Head: r.head(), Term: int(r.Uint16()), unit: int(r.Uint32()), newRules: r.Uint64(), deadSlots: r.Uint64()}
	for range r.Count(maxMembers) {
		b.numberings = append(b.numberings, numbering{r.Uint64(), r.Uint64()})
	}
	r.totals(&b.agreed)
	r.states(&b.agreed)
	for range bits.OnesCount64(b.Size / tileWidth) {
		b.frontier = append(b.frontier, r.hash())
	}
	b.leaves = r.Bytes(int(b.Size%tileWidth) * tlog.HashSize)
	for _, list := range []*pieces{&b.slotMaps, &b.keyPages} {
		for count := r.Uint32(); count > 0 && r.Err() == nil; count-- {
			*list = append(*list, piece{r.Uint64(), r.hash()})
		}
	}
	if b.Height == 0 || b.unit < MinUnit || b.unit > DefaultUnit {
		r.Fail(codec.ErrRange)
	}
	if err := r.End(); err != nil {
		return nil, fmt.Errorf("the base of a trimmed log is malformed: %w", err)
	}
	b.seal()
	return b, nil
}

// base returns the base that the store starts from.
func (r *records) base() *Base {
	data, found := r.get(baseKey)
	if !found {
		return &Base{}
	}
	b, err := decodeBase(data)
	if err != nil {
		r.damaged(baseKey, err)
		return &Base{}
	}
	return b
}

// eachFrontierNode visits the roots of the largest subtrees over some whole tiles.
func eachFrontierNode(tiles uint64, visit func(level int, position uint64)) {
	for level := tileLevels; tiles > 0; level, tiles = level+1, tiles/2 {
		if tiles%2 == 1 {
			visit(level, tiles-1)
		}
	}
}

// expiredKeys returns the index up to which the keys had expired at the base's height.
func (b *Base) expiredKeys() uint64 {
	var t trimPoint
	if t.Load(b.agreed.States[TrimRecord]) != nil {
		return 0
	}
	return t.expired
}
