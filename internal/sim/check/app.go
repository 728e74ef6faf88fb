package check

import (
	"crypto/sha256"
	"encoding/binary"
	"strconv"
	"time"
)

// The properties of what applications see.
const (
	Stamps       Property = "stamps"       // an entry has its true author, and a time that only rises, and not far ahead
	Application  Property = "application"  // a state machine gets each entry once, and only true snapshots
	Linearizable Property = "linearizable" // a read barrier ends after all that was shown before it
)

// maxLead is how far the log's time may be ahead of every honest clock.
const maxLead = 2 * time.Second

type stamp struct {
	author string
	time   time.Time
}

// appView is what the honest members have shown beside the entries' data.
type appView struct {
	stamps  map[uint64]stamp
	authors map[string]int  // of the users' entries that nobody can copy
	refused map[string]bool // entries whose user was told that they would never get in
	states  []State         // after each index
}

func newAppView() appView {
	return appView{stamps: map[uint64]stamp{}, authors: map[string]int{}, refused: map[string]bool{}, states: []State{{}}}
}

// AppendedAt records the one member that may be the author of some data.
func (c *Checker) AppendedAt(member int, data string) { c.app.authors[data] = member }

// Refused records that a member has told its user that some data is not in the log.
func (c *Checker) Refused(member int, data string) {
	if c.app.refused[data] = true; c.log.indexes[data] > 0 {
		c.fail(Order, "member %d refused %.40q, which is in the log", member, data)
	}
}

// Stamped follows Entry. The author is a position, and latest is the latest honest clock.
func (c *Checker) Stamped(member int, index uint64, data []byte, author string, at, latest time.Time) {
	a, shown := &c.app, stamp{author, at}
	if earlier, found := a.stamps[index]; found {
		if earlier.author != author || !earlier.time.Equal(at) {
			c.fail(Stamps, "at index %d, member %d has %v and another had %v", index, member, shown, earlier)
		}
		return
	}
	a.stamps[index] = shown
	switch appender, known := a.authors[string(data)]; {
	case known && strconv.Itoa(appender) != author:
		c.fail(Stamps, "%.40q was appended at member %d, and its author is %s", data, appender, author)
	case at.Before(a.stamps[index-1].time):
		c.fail(Stamps, "the time goes back at index %d", index)
	case at.After(latest.Add(maxLead)):
		c.fail(Stamps, "entry %d is %v ahead of every honest clock", index, at.Sub(latest))
	case a.refused[string(data)]:
		c.fail(Order, "%.40q is in the log, though its append was refused", data)
	}
}

// Forbidden records an entry that every honest member's validity check refuses.
func (c *Checker) Forbidden(index uint64, data []byte) {
	c.fail(Validity, "entry %d is %.40q, which no honest member may have echoed", index, data)
}

// State sums up the entries that a state machine has applied.
type State struct {
	Index uint64
	Hash  [sha256.Size]byte
}

// After returns the state after one more entry.
func (s State) After(data []byte) State {
	return State{s.Index + 1, sha256.Sum256(append(binary.BigEndian.AppendUint64(s.Hash[:], s.Index), data...))}
}

// Reached records the state that a member's application has, after an entry or a snapshot.
func (c *Checker) Reached(member int, s State) {
	a := &c.app
	for next := uint64(len(a.states)); next <= min(s.Index, c.LogLength()); next++ {
		a.states = append(a.states, a.states[next-1].After([]byte(c.EntryAt(next))))
	}
	if s.Index >= uint64(len(a.states)) || a.states[s.Index] != s {
		c.fail(Application, "member %d's state after %d entries is not the one that the log leads to", member, s.Index)
	}
}

// Misapplied records a fault that a state machine or its caller has seen.
func (c *Checker) Misapplied(member int, format string, args ...any) {
	c.fail(Application, "member %d "+format, append([]any{member}, args...)...)
}

// Read records the end of a barrier, which began when the log had some length.
func (c *Checker) Read(member int, before, index uint64) {
	if index < before || index > c.Shown(member) {
		c.fail(Linearizable, "member %d, with %d entries, ends a read at %d that began when the log had %d", member, c.Shown(member), index, before)
	}
}
