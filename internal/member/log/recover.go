package log

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/proof"
)

// recover reads the end of the log and the heights after it. Its work does not
// grow with the log, but for the search for that end.
func (m *Machine) recover() {
	m.recoverBase()
	m.recoverRules()
	m.recoverAmnesia()
	m.recoverHead()
	m.recoverAgreed()
	if m.crossGap(); m.config.Self == Nobody {
		return
	}
	m.store.decode(m.rules.Members, sequenceKey, func(r reader) { m.queue.reserved = r.Uint64() })
	m.queue.next = max(m.queue.reserved, m.config.SequenceFloor, m.numberings[m.config.Self].highest+1)

	if encoded, found := m.store.get(checkpointKey); found && len(encoded) > 0 {
		p, err := proof.Decode(encoded)
		if err != nil {
			m.store.damaged(checkpointKey, err)
		}
		m.roots.latest = p.Checkpoint
	}
	journaled := m.readJournal()
	for i := range uint64(MaxWindow) {
		m.recoverHeight(m.head.Height+1+i, journaled[m.head.Height+1+i])
	}
	for sender := range m.peers {
		m.recoverLate(sender)
	}
}

// recoverRules reads which rules the log follows, or records that in a new store.
func (m *Machine) recoverRules() {
	version, found := m.store.number(versionKey)
	switch {
	case !found && m.config.NewRules:
		version = storeVersion
		m.store.put(switchKey, 1, nil)
		m.store.put(versionKey, version, nil)
	case !found:
		version = oldStoreVersion
		m.store.put(switchKey, 0, nil)
		m.store.put(versionKey, version, nil)
	case version != oldStoreVersion && version != storeVersion:
		m.store.fail(fmt.Errorf("the ordered log has format %d, and this program reads formats up to %d", version, storeVersion))
	}
	w := &m.switchover
	w.at, _ = m.store.number(switchKey)
	w.raised = version == storeVersion
	if w.at == 0 {
		m.store.decode(m.rules.Members, consentKey, func(r reader) { w.without = r.members(m.rules.Tolerated()) })
	}
	switch begunNew := w.at == 1; {
	case begunNew && !m.config.NewRules:
		m.store.fail(errors.New("the ordered log was begun with log_rules = 2 in cluster.toml, so that line must stay"))
	case !begunNew && m.config.NewRules:
		m.store.fail(errors.New("the ordered log was begun without log_rules = 2 in cluster.toml, so remove that line: " +
			"the log moves to the new rules by itself once all members have upgraded"))
	}
}

// readJournal returns the echoes in the vote log, by height.
func (m *Machine) readJournal() map[uint64][]*echo {
	byHeight := map[uint64][]*echo{}
	for _, record := range m.config.Journal {
		r := newReader(m.rules.Members, record)
		for _, e := range r.echoes() {
			byHeight[e.height] = append(byHeight[e.height], e)
		}
		if err := r.End(); err != nil {
			m.store.fail(fmt.Errorf("%w: an echo quorum in the vote log: %w", ErrDamaged, err))
		}
	}
	return byHeight
}

func (m *Machine) recoverHead() {
	unsettled := func(height int) bool {
		_, found := m.store.number(heightKey(m.base.Height + uint64(height)))
		return !found
	}
	beyond := 1
	for !unsettled(beyond) {
		beyond *= 2
	}
	last := m.base.Height + uint64(sort.Search(beyond, func(i int) bool { return unsettled(i + 1) }))
	if last == 0 {
		return
	}
	m.head = Head{Height: last, Size: m.store.sizeAfter(last)}
	m.learned, m.shown = last, m.head
	copy(m.numberings, m.store.settlement(len(m.config.Keys(last)), last).numberings)

	m.tree.tiles, m.tree.last = m.head.Size/tileWidth, nil
	if m.base.Size/tileWidth == m.tree.tiles {
		m.tree.last = slices.Clone(m.base.leaves)
	}
	m.store.scan(m.config.Names, m.head, max(m.tree.tiles*tileWidth, m.base.Size)+1, func(e api.Entry) bool {
		m.tree.add(tlog.RecordHash(e.Data))
		return true
	})
}

// recoverHeight brings back our echoes, so that we make no others, and the
// echo quorums that we may have proposed yes on.
func (m *Machine) recoverHeight(number uint64, journaled []*echo) {
	members := m.rules.Members
	for sender := range members {
		if b := m.store.batch(members, Slot{number, sender}, false); b != nil {
			b.hash()
			m.hold(b)
		}
	}
	echoes, records := m.store.echoes(members, number)
	for _, e := range echoes {
		e.stored = true
	}
	if echoes = append(echoes, journaled...); len(echoes) > 0 {
		h := m.open(number)
		h.echoRecords = records
		for sender := range members {
			if t, found := findEchoQuorum(echoes, sender, m.rules.Quorum()); found {
				m.takeEchoQuorum(Slot{number, sender}, t)
			}
		}
		m.storeEchoQuorums(h) // the vote log may drop its copy after the next sync
	}
	if h := m.heights[number]; h != nil && number <= m.reach() {
		m.wantDecisions(h)
	}
}

// recoverLate brings back a sender's batches that can still be adopted, so that its
// allowance and our claims outlive a restart.
func (m *Machine) recoverLate(sender int) {
	var listed []Slot
	m.store.decode(m.rules.Members, lateListKey(sender), func(r reader) { listed = r.slots(math.MaxUint16) })
	for _, slot := range listed {
		if !m.adoptable(slot) {
			continue
		}
		late := m.addLate(slot)
		if t, _ := m.storedEchoQuorum(slot); t.echoes != nil {
			late.identify(t)
		}
		if b := m.store.batch(m.rules.Members, slot, false); b != nil && b.hasCargo() {
			b.hash()
			m.hold(b)
		}
	}
}
