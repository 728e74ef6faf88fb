package log

import (
	"fmt"
	"sort"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/internal/format/proof"
)

// recover reads the end of the log and the heights after it. Its work does not
// grow with the log, but for the search for that end.
func (m *Machine) recover() {
	switch version, found := m.store.number(versionKey); {
	case !found:
		m.store.put(versionKey, storeVersion, nil)
		m.queue.next = max(m.config.SequenceFloor, 1)
		return
	case version != storeVersion:
		m.store.fail(fmt.Errorf("the ordered log has format %d, and this program reads format %d", version, storeVersion))
		return
	}
	m.recoverHead()
	m.store.decode(m.rules.Members, sequenceKey, func(r reader) { m.queue.reserved = r.Uint64() })
	m.queue.next = max(m.queue.reserved, m.config.SequenceFloor, m.marks[m.config.Self].highest+1)

	if encoded, found := m.store.get(checkpointKey); found {
		p, err := proof.Decode(encoded)
		if err != nil {
			m.store.damaged(checkpointKey, err)
		}
		m.roots.latest = p.Checkpoint
	}
	for i := range uint64(MaxWindow) {
		m.recoverHeight(m.head.Height + 1 + i)
	}
}

func (m *Machine) recoverHead() {
	unsettled := func(height int) bool {
		_, found := m.store.number(heightKey(uint64(height)))
		return !found
	}
	beyond := 1
	for !unsettled(beyond) {
		beyond *= 2
	}
	last := uint64(sort.Search(beyond, func(i int) bool { return unsettled(i + 1) }))
	if last == 0 {
		return
	}
	m.head = Head{Height: last, Size: m.store.sizeAfter(last)}
	m.learned, m.out.Head = last, m.head
	copy(m.marks, m.store.settlement(m.rules.Members, last).marks)

	m.tree.tiles = m.head.Size / tileWidth
	m.store.scan(m.rules.Members, m.head, m.tree.tiles*tileWidth+1, func(_ uint64, data []byte) bool {
		m.tree.add(tlog.RecordHash(data))
		return true
	})
}

// recoverHeight brings back our echoes, so that we make no others, and the
// certificates that we may have proposed yes on.
func (m *Machine) recoverHeight(number uint64) {
	members := m.rules.Members
	for sender := range members {
		if b := m.store.batch(members, Slot{number, sender}, false); b != nil {
			b.hash()
			m.open(number).hold(b)
		}
	}
	if echoes, count := m.store.echoes(members, number); count > 0 {
		h := m.open(number)
		h.echoRecords = count
		for _, e := range echoes {
			e.stored = true
		}
		for sender := range members {
			if t, found := findCertificate(echoes, sender, m.rules.Quorum()); found {
				m.certify(h, &h.slots[sender], t)
			}
		}
	}
	if h := m.heights[number]; h != nil && number <= m.reach() {
		m.wantDecisions(h)
	}
}
