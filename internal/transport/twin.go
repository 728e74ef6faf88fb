package transport

import "time"

// Twins are two processes that run with one key. Each looks like a restart of the other,
// so they would take the link from each other for ever. But a process that has really
// stopped never returns. Once one has returned, it keeps the link and the other is refused.

const twinHeadline = "two processes run with one key"

var (
	errTheirTwin = &MismatchError{twinHeadline, "two processes run with this peer's key: its operator must stop one of them"}
	errOurTwin   = &MismatchError{twinHeadline, "two processes run with this member's key, as the peer has heard from both: stop one of them"}
)

// twins is what a member knows of the processes at both ends of its links to one peer.
type twins struct {
	// replaced is the incarnation that had the link before the present one.
	replaced uint64
	// returned is set if the present incarnation had the link before that, too.
	returned bool

	// warning is shown for tuning.mismatchMemory after warnedAt.
	warning  *MismatchError
	warnedAt time.Time
}

// noteLink notes that the link passes from one incarnation to another.
func (t *twins) noteLink(from, to uint64) {
	if from != to {
		t.replaced, t.returned = from, to == t.replaced
	}
}

// refusedTwin returns the incarnation that may not take the link, or 0. p.mu is held.
func (p *peer) refusedTwin() uint64 {
	if p.twins.returned && p.chosen.alive() {
		return p.twins.replaced
	}
	return 0
}

// checkTwins refuses a connection if either of its ends is a twin that has lost the link.
func (p *peer) checkTwins(theirs hello) error {
	if theirs.refused == p.t.incarnation {
		return errOurTwin
	}
	p.mu.Lock()
	refused, l := p.refusedTwin(), p.chosen
	p.mu.Unlock()
	if refused == 0 || refused != theirs.incarnation {
		return nil
	}
	if notice := (frame{channel: twinNotice}); l.upgraded {
		l.accept(notice, func() { l.enqueue(notice) })
	}
	p.warnOfTwins(errTheirTwin)
	return errTheirTwin
}

// warnOfTwins shows a warning beside a link that is up.
func (p *peer) warnOfTwins(warning *MismatchError) {
	p.mu.Lock()
	news := p.twinWarning() != warning
	p.twins.warning, p.twins.warnedAt = warning, time.Now()
	p.mu.Unlock()
	if news && p.logs.Allow() {
		p.t.logger.Error(warning.headline, "peer", p.contact().Name, "problem", warning.reason)
	}
}

// twinWarning returns nil unless twins were heard of lately. p.mu is held.
func (p *peer) twinWarning() *MismatchError {
	if time.Since(p.twins.warnedAt) < p.t.tuning.mismatchMemory {
		return p.twins.warning
	}
	return nil
}
