package questions

// Confirmed reports whether a quorum has had its chance to show that this
// member's disk is an old copy. The ordered log signs nothing before that.
func (e *Engine) Confirmed() bool { return e.err == nil && e.confirmed() }
