package logsim

import (
	"encoding/binary"
	"fmt"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/log"
)

// checker judges a run by what the honest members show to users and peers. It
// shares no logic with the log.
type checker struct {
	violation error

	log     []string       // the longest that any has shown
	shown   []int          // by member: how much of it
	indexes map[string]int // of the users' entries, whose data all differ; 0 if not yet in
	echoes  map[echoed]string
}

type echoed struct {
	signer int
	height uint64
	sender uint16
}

func newChecker(members int) checker {
	return checker{shown: make([]int, members), indexes: map[string]int{}, echoes: map[echoed]string{}}
}

func (c *checker) fail(property, format string, args ...any) {
	if c.violation == nil {
		c.violation = fmt.Errorf("%s is broken: %s", property, fmt.Sprintf(format, args...))
	}
}

func (c *checker) appended(entries []api.NewEntry) {
	for _, e := range entries {
		c.indexes[string(e.Data)] += 0
	}
}

// extended takes the entries that a member shows next.
func (c *checker) extended(member int, entries []api.Entry) {
	for _, e := range entries {
		data := string(e.Data)
		c.shown[member]++
		switch index := c.shown[member]; {
		case e.Index != uint64(index):
			c.fail("order", "member %d shows index %d in place %d", member, e.Index, index)
		case index <= len(c.log) && c.log[index-1] != data:
			c.fail("agreement", "at index %d, member %d has %q and another had %q", index, member, data, c.log[index-1])
		case index > len(c.log):
			c.log = append(c.log, data)
			if earlier, users := c.indexes[data]; earlier > 0 {
				c.fail("once", "%q is at both %d and %d", data, earlier, index)
			} else if users {
				c.indexes[data] = index
			}
		}
	}
}

// restarted takes the whole log of a member that has just recovered.
func (c *checker) restarted(member int, entries []api.Entry) {
	if len(entries) < c.shown[member] {
		c.fail("durability", "member %d showed %d entries, and restarts with %d", member, c.shown[member], len(entries))
	}
	c.shown[member] = 0
	c.extended(member, entries)
}

func (c *checker) acknowledged(member int, entries []api.NewEntry, indexes []uint64) {
	if len(indexes) != len(entries) {
		c.fail("acknowledgement", "member %d gave %d indexes for %d entries", member, len(indexes), len(entries))
		return
	}
	for i, e := range entries {
		if at := c.indexes[string(e.Data)]; at == 0 || at > c.shown[member] || uint64(at) != indexes[i] {
			c.fail("acknowledgement", "member %d, with %d entries, put %q at %d, and it is at %d", member, c.shown[member], e.Data, indexes[i], at)
		}
		if i > 0 && e.Key == "" && entries[i-1].Key == "" && indexes[i] != indexes[i-1]+1 {
			c.fail("order", "member %d parted the entries of one append: %v", member, indexes)
		}
	}
}

// sent holds a member to one echo in each slot, across its restarts.
func (c *checker) sent(member int, frame []byte) {
	if log.KindOf(frame) != log.KindEcho {
		return
	}
	const header, pick = 14, 34
	height, count := binary.BigEndian.Uint64(frame[2:]), int(binary.BigEndian.Uint16(frame[12:]))
	for i := range count {
		fields := frame[header+i*pick:][:pick]
		slot, digest := echoed{member, height, binary.BigEndian.Uint16(fields)}, string(fields[2:])
		if earlier, found := c.echoes[slot]; found && earlier != digest {
			c.fail("one echo", "member %d echoed two batches of member %d at height %d", member, slot.sender, height)
		}
		c.echoes[slot] = digest
	}
}
