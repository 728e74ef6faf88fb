package member

import (
	"bytes"
	"fmt"

	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/log"
)

// This file runs the log while the member is not live.

// copying reports whether there are heights that we need and take no part in. A member
// that leaves needs only those of its own epoch, to answer the appends that wait.
func (m *Member) copying() bool {
	latest, last := m.Epoch(), m.change.left
	if last != nil {
		return m.log.epoch.Term <= last.Term
	}
	return m.log.epoch != latest || latest.Self < 0
}

// flushCopies settles what has been copied, and takes the log into each epoch that it reaches.
func (m *Member) flushCopies() (log.Output, error) {
	l := &m.log
	for l.wakeAt = Never; m.copying(); {
		var frames []log.HistoryFrame
		frames, l.wakeAt = l.copier.Advance(m.now, l.machine)
		m.sendHistory(frames)
		next := m.Epoch().At(l.epoch.Term + 1)
		if next == nil || l.machine.Head().Height < next.After() && !l.machine.Closed() {
			break
		}
		if err := m.moveLog(next); err != nil {
			return log.Output{}, err
		}
	}
	return l.machine.FlushCopies()
}

// moveLog replaces a machine that has reached its epoch's end.
func (m *Member) moveLog(next *epochs.Epoch) error {
	l := &m.log
	old := l.machine
	closing, err := old.Closing(next.List)
	if err != nil {
		return err
	}
	if !old.Closed() || !bytes.Equal(closing.Message(), next.Link.Message()) {
		return fmt.Errorf("%w: the epoch link to epoch %d does not fit this member's first %d heights", log.ErrForked, next.List.Epoch, closing.Height)
	}
	log.StoreTerm(l.store, next.Term)
	if err := m.openMachine(next, nil); err != nil {
		return err
	}
	old.Bequeath(l.machine, ErrNotMember)
	return nil
}

func (m *Member) sendHistory(frames []log.HistoryFrame) {
	for _, f := range frames {
		m.sendChange(f.To, epochs.HistoryFrame(f.Payload), f.Bulk)
	}
}

func (m *Member) receiveHistory(from int, message log.HistoryMessage) {
	l := &m.log
	if l.archivist.Receive(from, message); m.copying() {
		l.copier.Receive(m.now, from, message)
		l.woken = true
	}
}

// serveHistory answers the peers that copy our log.
func (m *Member) serveHistory() {
	frames, wake, err := m.log.archivist.Serve(m.now, m.log.machine.Base().Head, m.log.head)
	if m.log.serveAt = wake; err != nil {
		m.FailLog(err)
	}
	m.sendHistory(frames)
}

// trustLatest has the copier believe the members of the latest epoch alone.
func (m *Member) trustLatest() {
	latest := m.Epoch()
	m.log.copier.Trust(latest.Peers, latest.Rules.Tolerated())
	for _, peer := range latest.Peers {
		m.log.copier.SetLink(peer, m.link(peer).speaksOfChanges())
	}
}
