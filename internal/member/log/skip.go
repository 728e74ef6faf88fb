package log

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
)

// This file takes a member past heights that its peers have trimmed.

// Install makes a store start from a base above its head. The base's pieces and the rows
// of its table must be there. Install may run beside the machine, but not beside a Flush,
// and the machine must then Skip or be replaced.
func Install(store Store, b *Base) error {
	r := &records{Store: store}
	r.put(versionKey, storeVersion, nil)
	r.put(baseKey, b.Height, b.encoded)
	r.unpack(b)
	return r.err
}

// unpack writes what settling the base's height would have left. It comes after the base
// itself, as a member that settled the heights one by one would misread these records. Its
// last record is the height's, and until that is there a restart does it again.
func (r *records) unpack(b *Base) {
	r.put(switchKey, b.newRules, nil)
	nodes := b.frontier
	eachFrontierNode(b.Size/tileWidth, func(level int, position uint64) {
		r.put(treeKey(level, position), 0, nodes[0][:])
		nodes = nodes[1:]
	})
	for _, p := range b.keyPages {
		for items := r.piece(p)[pieceHeaderSize:]; len(items) >= keyItemSize; items = items[keyItemSize:] {
			key, index := string(items[:keySize]), binary.BigEndian.Uint64(items[keySize:])
			if known, _ := r.number(key); known < index {
				r.put(key, index, nil)
			}
		}
	}
	r.indexRows(b.agreed.Table)
	r.put(statesKey(b.Height), 0, b.agreed.appendStates(nil))
	r.put(heightKey(b.Height), b.Size, settlement{numberings: b.numberings, agreed: b.agreed, statesAt: b.Height}.encode(b.Height))
}

// recoverBase finishes an Install that a crash has cut short. That needs no sync, as
// the next start would do the same.
func (m *Machine) recoverBase() {
	b := m.store.base()
	if _, unpacked := m.store.number(heightKey(b.Height)); b.Height > 0 && !unpacked {
		m.store.unpack(b)
	}
	m.setBase(b)
}

// Skip moves on to a base of the machine's own epoch, once that is installed and durable.
func (m *Machine) Skip(b *Base) error {
	learned := m.learned
	m.setBase(b)
	m.switchover = switchover{at: b.newRules, raised: true, without: m.switchover.without}
	m.recoverHead()
	m.learned, m.stall, m.dirty = max(learned, b.Height), retry{}, true
	m.loadAgreed(b.agreed, b.Height, b.Height)

	for _, number := range slices.Sorted(maps.Keys(m.heights)) {
		if h := m.heights[number]; number <= b.Height {
			for sender := range m.peers {
				m.peers[sender].leftOut = m.adoptable(Slot{number, sender})
			}
			m.keepLeftOut(h)
			delete(m.heights, number)
		}
	}
	for number := range m.catchUp.reports {
		if number <= b.Height {
			m.forgetReport(number)
		}
	}
	for slot, w := range m.wants.bySlot {
		if w.height <= b.Height {
			m.forgetWant(slot)
		}
	}
	for member := range m.peers {
		m.skipPeer(member)
	}
	m.giveUpParcels(b, func(c *carried) bool { return !m.numberings[c.origin].admits(c.sequence) })
	m.review()
	return m.store.err
}

func (m *Machine) skipPeer(member int) {
	p := &m.peers[member]
	for _, late := range slices.Clone(p.late) {
		if !m.adoptable(late.Slot) {
			m.closeLate(late.Slot)
		}
	}
	for _, number := range slices.Sorted(maps.Keys(p.early)) {
		if number <= m.head.Height+m.config.Window {
			m.admitEarly(number)
		}
	}
	if p.up {
		m.probe(member)
	}
}

// Abandon comes before Bequeath at a machine whose store has skipped to a later epoch.
// Nothing tells which of its parcels got in before the log closed.
func (m *Machine) Abandon(b *Base) { m.giveUpParcels(b, func(*carried) bool { return true }) }

// giveUpParcels ends the submissions that may be among the entries that we have skipped.
// Only idempotency keys can still show their indexes.
func (m *Machine) giveUpParcels(b *Base, skipped func(*carried) bool) {
	unknown := fmt.Errorf("this member has skipped entries, so the call may have taken effect: %w", &api.TrimmedError{First: b.Size + 1})
	m.queue.carried = slices.DeleteFunc(m.queue.carried, func(c *carried) bool {
		if !skipped(c) {
			return false
		}
		for _, s := range c.submissions {
			if indexes := m.indexesByKey(s, b.Size); indexes != nil {
				m.queue.own = m.queue.own.minus(s.load())
				m.order(s, indexes)
			} else {
				m.turnDown(s, unknown)
			}
		}
		return true
	})
}

// indexesByKey returns nil unless all of a submission's entries have keys that the log knows.
func (m *Machine) indexesByKey(s *Submission, size uint64) (indexes []uint64) {
	for _, n := range s.names {
		index, found := m.store.number(n.key)
		if !found || index > size || index <= m.trimPoint().expired {
			return nil
		}
		for i := range uint64(n.count) {
			indexes = append(indexes, index+i)
		}
	}
	if len(indexes) < len(s.leaves) {
		return nil
	}
	return indexes
}
