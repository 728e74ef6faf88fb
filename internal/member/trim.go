package member

// trimming is a member's share of trimming the log.
type trimming struct {
	hold uint64 // the lowest index that must stay, or 0
}

// HoldLog keeps the entries from an index on at this member, whatever the members agree
// to trim. Zero lets go. A hold is not stored, so the host sets it after Open and before
// it begins any job. It brings back nothing that is below LogFirst already, and a member
// whose peers have trimmed entries that it never had still skips those.
func (m *Member) HoldLog(from uint64) { m.trim.hold = from }

// LogFirst returns the lowest index that the log keeps. Look again after OnLog.
func (m *Member) LogFirst() uint64 { return 1 }
