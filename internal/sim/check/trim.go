package check

// trimView is what may be trimmed, and what the honest members have made of that.
type trimView struct {
	allowed    uint64 // the entries below this index may go
	keysExpire bool
	holds      map[int]uint64    // by member, in its present process
	bases      map[uint64]string // the hashes that members have offered, by height
	skips      uint64
}

// AllowTrim records that the entries below an index may be trimmed from now on.
func (c *Checker) AllowTrim(before uint64) { c.trim.allowed = max(c.trim.allowed, before) }

// ExpireKeys says that the run lasts longer than the keys of trimmed entries do.
func (c *Checker) ExpireKeys() { c.trim.keysExpire = true }

// mayRepeat reports whether a retry of the entry at an index may be a new entry.
func (c *Checker) mayRepeat(index uint64) bool { return c.trim.keysExpire && index < c.trim.allowed }

// Held records that a member must keep its entries from an index on, or none for 0.
func (c *Checker) Held(member int, from uint64) {
	if c.trim.holds == nil {
		c.trim.holds = map[int]uint64{}
	}
	c.trim.holds[member] = from
}

// Starts records the first index of a member's log, which has a size. It comes before Entry.
func (c *Checker) Starts(member int, first, size uint64) {
	gone, shown := min(first-1, size), c.Shown(member)
	switch hold := c.trim.holds[member]; {
	case first > max(1, c.trim.allowed) || first-1 > c.LogLength():
		c.fail(Durability, "member %d starts its log at %d, and only the entries before %d may be trimmed", member, first, c.trim.allowed)
	case first-1 > shown:
		if gone > max(shown, c.log.before[member]) {
			c.trim.skips++
		}
		c.log.shown[member] = gone
		delete(c.trim.holds, member)
	case hold > 0 && first > hold:
		c.fail(Durability, "member %d starts its log at %d, and must keep it from %d", member, first, hold)
	}
}

// Skips counts how often a member has passed entries that it never showed.
func (c *Checker) Skips() uint64 { return c.trim.skips }

// OfferedBase holds the members to one base for each height.
func (c *Checker) OfferedBase(member int, height uint64, hash [32]byte) {
	if c.trim.bases == nil {
		c.trim.bases = map[uint64]string{}
	}
	if other, found := c.trim.bases[height]; found && other != string(hash[:]) {
		c.fail(Agreement, "member %d offers another base for height %d than an honest member has", member, height)
	}
	c.trim.bases[height] = string(hash[:])
}
