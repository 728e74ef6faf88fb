package log

import (
	"encoding/binary"
	"maps"
	"slices"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/internal/member/vouched"
)

// buildUnits is how many Units of the store one step of a BaseBuilder reads.
const buildUnits = 32

// BaseBuilder works out a later base from an earlier one and the heights between them.
// It reads only records that never change, so it may run beside the machine.
type BaseBuilder struct {
	store *records
	keys  Names
	base  *Base
	at    Head // the last height that is in the pieces

	firstMap, firstPage uint64            // the pieces before these have expired
	slotMaps, keyPages  map[uint64][]byte // those that have changed in this step, by number
}

// Base returns the base that the log starts from.
func (m *Machine) Base() *Base { return m.base }

// Trimmed returns the index up to which the members have agreed to trim, as of Head.
func (m *Machine) Trimmed() uint64 { return m.trimPoint().trimmed }

// BaseHeight returns the height of the base for trimming up to an index, which is above
// the size of Base. That is the height that added the entry, or the one before it if the
// height has later entries too. The members that approved have settled it, which need not
// be true of any empty heights that follow.
func (m *Machine) BaseHeight(trimmed uint64) (uint64, error) {
	height := m.store.heightOf(trimmed, m.head)
	if m.store.sizeAfter(height) > trimmed {
		height--
	}
	return height, m.store.err
}

// BuildBase begins the base at a settled height above that of an earlier base, which is
// Base or a later one. The height is in a term that follows the closing height after.
func (m *Machine) BuildBase(earlier *Base, height uint64, term int, after uint64) (*BaseBuilder, error) {
	members := len(m.config.Keys(height))
	b := &Base{Head: Head{height, m.store.sizeAfter(height)}, Term: term, unit: m.config.Unit, newRules: m.switchover.at}
	b.deadSlots, b.numberings = max(b.newRules-1, floorAfter(after)), m.store.settlement(members, height).numberings
	b.agreed, _ = m.store.agreedAt(members, height)
	tiles, leaves := b.Size/tileWidth, m.tree.last
	eachFrontierNode(tiles, func(level int, position uint64) { b.frontier = append(b.frontier, m.tree.node(level, position)) })
	if tiles < m.tree.tiles {
		leaves = m.tree.read(treeKey(0, tiles), tileWidth)
	}
	b.leaves = slices.Clone(leaves[:b.Size%tileWidth*tlog.HashSize])

	w := &BaseBuilder{store: &records{Store: m.config.Store}, keys: m.config.Keys, base: b, at: earlier.Head}
	w.firstMap, w.firstPage = (height-min(height, m.config.SlotLife))/b.mapHeights(), b.expiredKeys()/b.pageIndexes()
	if first, _ := earlier.slotMaps.find(w.firstMap); earlier.Term == term {
		b.slotMaps = slices.Clone(earlier.slotMaps[first:])
	}
	first, _ := earlier.keyPages.find(w.firstPage)
	b.keyPages = slices.Clone(earlier.keyPages[first:])
	return w, m.store.err
}

// Step does some of the work, and returns the base once it is complete. The base's pieces
// are then in the store, and are durable after its next sync.
func (w *BaseBuilder) Step() (*Base, error) {
	b := w.base
	w.slotMaps, w.keyPages = map[uint64][]byte{}, map[uint64][]byte{}
	for w.store.loaded = 0; w.at.Height < b.Height && w.store.loaded < buildUnits*b.unit && w.store.err == nil; {
		w.addHeight()
	}
	w.save(&b.slotMaps, w.slotMaps)
	w.save(&b.keyPages, w.keyPages)
	if w.at.Height < b.Height || w.store.err != nil {
		return nil, w.store.err
	}
	b.seal()
	return b, nil
}

func (w *BaseBuilder) addHeight() {
	w.at.Height++
	members := len(w.keys(w.at.Height))
	w.slotMap(w.at.Height) // a height of passes has a map too
	for _, p := range w.store.settlement(members, w.at.Height).parts {
		if bits := w.slotMap(p.Height); bits != nil {
			_, place, mask := w.base.slotBit(p.Slot)
			bits[place] |= mask
		}
		if p.kept > 0 && w.at.Size+uint64(p.kept) > w.firstPage*w.base.pageIndexes() {
			w.addKeys(members, p)
		}
		w.at.Size += uint64(p.kept)
	}
}

// slotMap returns the map that has a height, to change, or nil if the base needs none.
func (w *BaseBuilder) slotMap(height uint64) []byte {
	b := w.base
	number := height / b.mapHeights()
	if height <= b.deadSlots || number < w.firstMap {
		return nil
	}
	if w.slotMaps[number] == nil {
		empty := append(pieceHeader(slotMapPiece, number, b.Term), make([]byte, (int(b.mapHeights())*len(b.numberings)+7)/8)...)
		w.slotMaps[number] = w.load(b.slotMaps, number, empty)
	}
	return w.slotMaps[number]
}

// addKeys lists the keys of a batch's entries that were not copies.
func (w *BaseBuilder) addKeys(members int, p *part) {
	b := w.store.batch(members, p.Slot, p.fetched)
	if b == nil {
		w.store.damaged(batchKey(p.Slot, p.fetched), errMissing)
		return
	}
	position, index := 0, w.at.Size
	for _, parcel := range b.parcels {
		var leaves []hash
		calls, i := parcel.calls, 0
		if len(calls) > 0 {
			leaves = parcel.body.leaves(parcel.count)
		}
		for key, data := range parcel.body.all() {
			startsCall := len(calls) > 0 && calls[0].first == i
			if p.keeps(position) {
				if index++; startsCall {
					w.addKey(callKey(calls[0].key, leaves[i:][:calls[0].count]), index)
				} else if len(key) > 0 {
					w.addKey(retryKey(key, tlog.RecordHash(data)), index)
				}
			}
			if position, i = position+1, i+1; startsCall {
				calls = calls[1:]
			}
		}
	}
}

func (w *BaseBuilder) addKey(key string, index uint64) {
	number := (index - 1) / w.base.pageIndexes()
	if number < w.firstPage {
		return
	}
	page := w.keyPages[number]
	if page == nil {
		page = w.load(w.base.keyPages, number, pieceHeader(keyPagePiece, number, 0))
	}
	w.keyPages[number] = binary.BigEndian.AppendUint64(append(page, key...), index)
}

// load returns a copy of a piece, or empty if the list has no such piece.
func (w *BaseBuilder) load(list pieces, number uint64, empty []byte) []byte {
	if i, found := list.find(number); found {
		if data := w.store.piece(list[i]); w.store.err == nil {
			return slices.Clone(data)
		}
	}
	return empty
}

func (w *BaseBuilder) save(list *pieces, changed map[uint64][]byte) {
	for _, number := range slices.Sorted(maps.Keys(changed)) {
		p := piece{number, vouched.Sum(changed[number])}
		w.store.put(pieceKey(p.hash), w.base.Height, changed[number])
		if i, found := list.find(number); found {
			(*list)[i] = p
		} else {
			*list = slices.Insert(*list, i, p)
		}
	}
}
