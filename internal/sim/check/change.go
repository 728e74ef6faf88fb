package check

import (
	"crypto/sha256"
	"math/bits"
	"slices"
)

// Membership is that the members change only as a quorum has asked, and alike everywhere.
const Membership Property = "membership"

// Changes follows the member lists of one run. Its checker's members are all the
// machines of that run, whichever epochs they belong to.
type Changes struct {
	checker  *Checker
	epochs   []Transition     // by term; the first has only Members
	approved map[string][]int // by list: the honest machines whose operators have ever approved it
	tookOver map[int][]int    // by term
}

// Transition is what an epoch link says.
type Transition struct {
	List    string // its name, as Approved gets it
	Members []int  // machines
	Signed  string // all that the link's signers have signed
	Size    uint64
	Root    [sha256.Size]byte
}

// NewChanges begins with the machines of the first epoch.
func NewChanges(c *Checker, first []int) *Changes {
	return &Changes{checker: c, epochs: []Transition{{Members: first}}, approved: map[string][]int{}, tookOver: map[int][]int{}}
}

// Approved records that an honest machine's operator has approved a list.
func (c *Changes) Approved(machine int, list string) {
	c.approved[list] = with(c.approved[list], machine)
}

// TookOver records that an honest machine has taken over the questions in a term.
func (c *Changes) TookOver(machine, term int) { c.tookOver[term] = with(c.tookOver[term], machine) }

func with(set []int, machine int) []int {
	if slices.Contains(set, machine) {
		return set
	}
	return append(set, machine)
}

// mayBeQuorum reports whether some honest machines and all the liars are n-t of a term.
func (c *Changes) mayBeQuorum(term int, honest []int) bool {
	members, count := c.epochs[term].Members, 0
	for _, machine := range members {
		if c.checker.cluster.Faulty[machine] || slices.Contains(honest, machine) {
			count++
		}
	}
	return count >= len(members)-(len(members)-1)/3
}

func (c *Changes) handedOver(term int) bool {
	return term == 0 || c.mayBeQuorum(term, c.tookOver[term])
}

// Entered records that an honest machine has followed the link to a term, after the
// links before it.
func (c *Changes) Entered(machine, term int, t Transition) {
	switch {
	case term < len(c.epochs):
		if t.Signed != c.epochs[term].Signed {
			c.checker.fail(Membership, "member %d follows another link to term %d than the others", machine, term)
		}
		return
	case !c.mayBeQuorum(term-1, c.approved[t.List]):
		c.checker.fail(Membership, "member %d enters term %d with the members %v, which only %v have approved", machine, term, t.Members, c.approved[t.List])
	case !c.handedOver(term - 1):
		c.checker.fail(Membership, "member %d enters term %d, and only %v have taken over in the one before", machine, term, c.tookOver[term-1])
	case t.Size > c.checker.LogLength() || t.Size > 0 && rootOf(c.checker.log.entries[:t.Size]) != t.Root:
		c.checker.fail(Membership, "the link to term %d names a log of %d entries that no member has shown", term, t.Size)
	}
	c.epochs = append(c.epochs, t)
}

// Retired records that an honest machine has stopped for good, as one that was removed.
func (c *Changes) Retired(machine int) {
	last := -1
	for term, e := range c.epochs {
		if slices.Contains(e.Members, machine) {
			last = term
		}
	}
	if last < 0 || last == len(c.epochs)-1 || !c.handedOver(last+1) {
		c.checker.fail(Membership, "member %d retires after term %d, and only %v have taken over from it", machine, last, c.tookOver[last+1])
	}
}

// rootOf is the Merkle tree hash of RFC 6962.
func rootOf(entries []shownEntry) [sha256.Size]byte {
	if len(entries) == 1 {
		return sha256.Sum256([]byte("\x00" + entries[0].data))
	}
	split := 1 << (bits.Len(uint(len(entries)-1)) - 1)
	left, right := rootOf(entries[:split]), rootOf(entries[split:])
	return sha256.Sum256(slices.Concat([]byte{1}, left[:], right[:]))
}
