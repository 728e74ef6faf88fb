package rig

import (
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/test/memstore"
)

func (m *Member) startWrites() {
	if !m.flushing && m.Engine.Dirty() {
		m.flushing = true
		m.Soon(m.flush)
	}
	if appended, synced := m.Archive.Size(); !m.archiving && appended > synced {
		m.archiving = true
		m.At(m.config.Clock.Now()+m.config.ArchiveWait, m.syncArchive)
	}
}

func (m *Member) syncArchive(time.Duration) {
	appended, _ := m.Archive.Size()
	m.afterSync(func(time.Duration) {
		m.Archive.SyncTo(appended)
		m.archiving = false
	})
}

func (m *Member) flush(time.Duration) {
	if m.config.Rewrite != nil && m.config.Rewrite() {
		m.rewrite()
		return
	}
	m.VoteLog.Append(m.Engine.Flush())
	m.afterSync(m.flushed)
}

// rewrite syncs the archive first, as the new vote log leaves out what is decided.
func (m *Member) rewrite() {
	records := m.Engine.Rewrite()
	appended, _ := m.Archive.Size()
	m.afterSync(func(time.Duration) {
		m.Archive.SyncTo(appended)
		m.VoteLog.Replace(records)
		m.afterSync(m.flushed)
	})
}

func (m *Member) flushed(now time.Duration) {
	m.VoteLog.Sync()
	m.flushing = false
	m.Engine.Synced(now)
}

func (m *Member) afterSync(call func(now time.Duration)) {
	m.At(m.config.Clock.Now()+m.config.SyncTime(), call)
}

// receipt is a user waiting for proposals to be durable.
type receipt struct {
	flush    uint64
	appended int
	durable  func()
}

// Propose offers proposals. If they are taken, and the member does not crash
// first, it calls durable when a user would be told so. That may be nil.
func (m *Member) Propose(durable func(), proposals ...questions.Proposal) error {
	err := api.ErrClosed
	m.Do(func(now time.Duration) {
		var ticket questions.Ticket
		if ticket, err = m.Engine.Propose(now, proposals); err != nil || durable == nil {
			return
		}
		r := receipt{flush: ticket.Flush, durable: durable}
		if ticket.Archive {
			r.appended, _ = m.Archive.Size()
		}
		m.receipts = append(m.receipts, r)
	})
	return err
}

func (m *Member) acknowledge() {
	_, synced := m.Archive.Size()
	for len(m.receipts) > 0 && m.receipts[0].flush <= m.Engine.Durable() && m.receipts[0].appended <= synced {
		durable := m.receipts[0].durable
		m.receipts = m.receipts[1:]
		durable()
	}
}

// Rejoin gives a member that is down a new archive, and a floor for the numbers of
// its vote batches. It keeps the vote log.
func (m *Member) Rejoin(archive *memstore.Archive, floor uint64) {
	m.Archive, m.config.Engine.Archive, m.config.Engine.SequenceFloor = archive, archive, floor
}
