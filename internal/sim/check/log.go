package check

import (
	"encoding/binary"
	"time"
)

// logView is what the honest members have shown of the ordered log.
type logView struct {
	entries []shownEntry      // the longest log that any has shown
	shown   []uint64          // by member: how much of it
	before  []uint64          // by member: how much before its last restart
	starts  []int             // by member
	indexes map[string]uint64 // of the users' entries, whose data all differ; 0 if not yet in
	echoes  map[echoed]string
}

type shownEntry struct {
	data string
	at   time.Duration // when the first member showed it
}

type echoed struct {
	signer int
	height uint64
	sender uint16
}

func newLogView(members int) logView {
	return logView{
		shown: make([]uint64, members), before: make([]uint64, members), starts: make([]int, members),
		indexes: map[string]uint64{}, echoes: map[echoed]string{},
	}
}

// NewEntry is an entry that a user appends.
type NewEntry struct {
	Data  string
	Keyed bool
}

// Appended records entries that may be in the log once at most.
func (c *Checker) Appended(entries ...NewEntry) {
	for _, e := range entries {
		c.log.indexes[e.Data] += 0
	}
}

// Shown returns how many entries a member has shown since it last started.
func (c *Checker) Shown(member int) uint64 { return c.log.shown[member] }

// LogLength returns the length of the longest log that a member has shown.
func (c *Checker) LogLength() uint64 { return uint64(len(c.log.entries)) }

// EntryAt returns the data at an index of that log.
func (c *Checker) EntryAt(index uint64) string { return c.log.entries[index-1].data }

// Entry records the next entry that a member shows.
func (c *Checker) Entry(member int, index uint64, data []byte) {
	l := &c.log
	l.shown[member]++
	switch {
	case index != l.shown[member]:
		c.fail(Order, "member %d shows index %d in place %d", member, index, l.shown[member])
	case index <= c.LogLength():
		if other := c.EntryAt(index); other != string(data) {
			c.fail(Agreement, "at index %d, member %d has %.40q and another had %.40q", index, member, data, other)
		}
	default:
		l.entries = append(l.entries, shownEntry{string(data), c.cluster.Now()})
		if earlier, users := l.indexes[string(data)]; earlier > 0 && !c.mayRepeat(earlier) {
			c.fail(Order, "%.40q is at both %d and %d", data, earlier, index)
		} else if users {
			l.indexes[c.EntryAt(index)] = index
		}
	}
}

// Restarting records that a member is about to show its log from the start.
func (c *Checker) Restarting(member int) {
	c.log.before[member], c.log.shown[member] = c.log.shown[member], 0
	c.log.starts[member]++
	delete(c.trim.holds, member)
}

// Restarted records that it has shown all that its disk has kept.
func (c *Checker) Restarted(member int) {
	if before, kept := c.log.before[member], c.log.shown[member]; kept < before {
		c.fail(Durability, "member %d showed %d entries, and restarts with %d", member, before, kept)
	}
}

// Ordered records the indexes that a member has given its user.
func (c *Checker) Ordered(member int, entries []NewEntry, indexes []uint64) {
	if len(indexes) != len(entries) {
		c.fail(Order, "member %d gave %d indexes for %d entries", member, len(indexes), len(entries))
		return
	}
	for i, e := range entries {
		at := c.log.indexes[e.Data]
		if given := indexes[i]; given > 0 && given < at && c.mayRepeat(given) && c.EntryAt(given) == e.Data {
			at = given
		}
		if at == 0 || at > c.Shown(member) || at != indexes[i] {
			c.fail(Order, "member %d, with %d entries, put %.40q at %d, and it is at %d", member, c.Shown(member), e.Data, indexes[i], at)
		}
		if i > 0 && !e.Keyed && !entries[i-1].Keyed && indexes[i] != indexes[i-1]+1 {
			c.fail(Order, "member %d parted the entries of one append: %d follows %d", member, indexes[i], indexes[i-1])
		}
	}
}

// SentLogFrame holds a member to one echo in each slot, across its restarts.
func (c *Checker) SentLogFrame(member int, frame []byte) {
	const echoKind, header, pick = 2, 14, 34
	if frame[1] != echoKind {
		return
	}
	height, count := binary.BigEndian.Uint64(frame[2:]), int(binary.BigEndian.Uint16(frame[12:]))
	for i := range count {
		fields := frame[header+i*pick:][:pick]
		slot, digest := echoed{member, height, binary.BigEndian.Uint16(fields)}, string(fields[2:])
		if earlier, found := c.log.echoes[slot]; found && earlier != digest {
			c.fail(OneEcho, "member %d echoed two batches of member %d at height %d", member, slot.sender, height)
		}
		c.log.echoes[slot] = digest
	}
}

// Accepted holds a slot that is decided yes to the honest share of a certificate. A member
// that has restarted may have stored its echo in a certificate, and never sent it.
func (c *Checker) Accepted(height uint64, sender, honestEchoes int) {
	tally, most, unsent := map[string]int{}, 0, 0
	for signer, starts := range c.log.starts {
		if digest, found := c.log.echoes[echoed{signer, height, uint16(sender)}]; found {
			tally[digest]++
			most = max(most, tally[digest])
		} else if starts > 1 {
			unsent++
		}
	}
	if most+unsent >= honestEchoes {
		return
	}
	c.fail(Validity, "the batch of member %d at height %d is in, though no %d honest members echoed it", sender, height, honestEchoes)
}

// Unproved records that a member's proof of an entry does not hold.
func (c *Checker) Unproved(member int, index uint64, err error) {
	c.fail(Certificate, "member %d's proof of entry %d does not hold: %v", member, index, err)
}
