package log

import (
	"encoding/binary"
	"slices"
)

// StartFrom makes a base of our own, which is above Base, the start of the log. The
// records that only earlier heights needed may go once the store has been synced.
func (m *Machine) StartFrom(b *Base) {
	m.store.put(baseKey, b.Height, b.encoded)
	m.setBase(b)
	m.countFreed()
	m.dirty = true
}

func (m *Machine) setBase(b *Base) { m.base, m.store.floor = b, b.Head }

func (m *Machine) countFreed() { m.freed = m.reseat(m.base.agreed.Written, m.base.Height) }

// Sweep tells which records a log that starts from a base still needs. It may run beside
// the machine.
type Sweep struct {
	store    *records
	base     *Base
	quorum   int
	statesAt uint64
	expired  uint64
	slotMap  slotMap
	pieces   map[string]bool
}

// Sweep is for Base, at whose height n-t members were a quorum.
func (m *Machine) Sweep(quorum int) (*Sweep, error) {
	b := m.base
	s := &Sweep{store: &records{Store: m.config.Store}, base: b, quorum: quorum, expired: m.trimPoint().expired, pieces: map[string]bool{}}
	s.statesAt = m.store.settlement(len(b.numberings), b.Height).statesAt
	for _, p := range slices.Concat(b.slotMaps, b.keyPages) {
		s.pieces[pieceKey(p.hash)] = true
	}
	return s, m.store.err
}

// End names a record before which few are still needed.
func (s *Sweep) End() string { return heightKey(s.base.Height) }

// Keeps reports whether a record is needed. A kind that it does not list is kept for ever.
func (s *Sweep) Keeps(key string, number uint64) (bool, error) {
	var major uint64
	var minor int
	if len(key) >= 1+8 {
		major = binary.BigEndian.Uint64([]byte(key[1:9]))
	}
	if len(key) == 1+8+4 {
		minor = int(binary.BigEndian.Uint32([]byte(key[9:])))
	}
	if key == "" {
		return false, nil
	}
	keeps, height := true, s.base.Height
	switch key[0] {
	case 'h', 'Z':
		keeps = major >= height
	case 'g':
		keeps = major >= s.statesAt
	case 'a':
		keeps = number > height
	case 'b', 'f', 'c':
		keeps = major > height || s.base.leftOut(s.store, &s.slotMap, Slot{major, minor})
	case 'e':
		keeps = major > height || s.hasEchoQuorumLeftOut(major)
	case 'k', 'u':
		keeps = number > s.expired
	case 't':
		keeps = s.needsNode(minor, major)
	case 'p':
		keeps = number >= height || s.pieces[key]
	case decisionKind:
		keeps = major > height
	case voteBatchKind:
		keeps = major>>serialBits > height
	}
	return keeps, s.store.err
}

// hasEchoQuorumLeftOut reports whether a claim may rest on a height's echoes.
func (s *Sweep) hasEchoQuorumLeftOut(height uint64) bool {
	var echoes []*echo
	for sender := range s.base.numberings {
		if !s.base.leftOut(s.store, &s.slotMap, Slot{height, sender}) {
			continue
		}
		if echoes == nil {
			echoes, _ = s.store.echoes(len(s.base.numberings), height)
		}
		if _, found := findEchoQuorum(echoes, sender, s.quorum); found {
			return true
		}
	}
	return false
}

// needsNode keeps a tile that has a later leaf, and a node whose parent has one.
func (s *Sweep) needsNode(level int, position uint64) bool {
	tiles := s.base.Size / tileWidth
	if level == 0 {
		return position >= tiles
	}
	return ((position|1)+1)<<(level-tileLevels) > tiles
}
