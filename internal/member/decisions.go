package member

import (
	"errors"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// archiveDelay lets decisions pile up for one sync. Nothing waits for it: whoever
// needs the sync asks for it, and until then the vote log has the votes.
const archiveDelay = 200 * time.Millisecond

// decisionStore is the archive of decisions, and the state of its syncs.
type decisionStore struct {
	archive *archive.Archive
	syncAt  time.Duration // when the next sync is due, if nobody asks sooner
	wanted  bool          // it is due now

	begun, durable uint64 // syncs
}

func (m *Member) openDecisions() (err error) {
	d := &m.decisions
	if d.archive, err = m.config.OpenArchive(m.config.FS, m.config.Folders.Decisions); err != nil {
		return err
	}
	d.syncAt = Never
	m.closers = append(m.closers, d.archive.Close)
	return nil
}

func (d *decisionStore) scheduleSync(now time.Duration) {
	if d.syncAt == Never && !d.wanted && d.begun == d.durable && d.archive.Unsynced() {
		d.syncAt = now + archiveDelay
	}
}

func (d *decisionStore) tick(now time.Duration) {
	if d.syncAt <= now {
		d.syncAt, d.wanted = Never, true
	}
}

// demandSync returns the number of the sync that covers all decisions so far.
func (d *decisionStore) demandSync() uint64 {
	if !d.archive.Unsynced() {
		return 0
	}
	d.syncAt, d.wanted = Never, true
	return d.begun + 1
}

func (m *Member) beginDecisionSync() *Job {
	d := &m.decisions
	d.wanted = false
	d.begun++
	return diskJob("saving decisions", d.archive.Sync, func() {
		d.durable = d.begun
		m.config.OnDurable()
	})
}

// Outcome returns a decision, or api.ErrPending, or api.ErrUnknown. It need not be
// durable, as its certificate is true whatever happens next.
func (m *Member) Outcome(key vote.Key) (questions.Outcome, error) { return m.engine.Outcome(key) }

// Certificate returns the proof of a decision. It may run beside any other call.
func (m *Member) Certificate(key vote.Key) ([]byte, error) {
	if key.Namespace() == vote.LogNamespace {
		if certificate, err := questions.TransientCertificate(m.log.decisions, key); !errors.Is(err, api.ErrUnknown) {
			return certificate, err
		}
	}
	return questions.Certificate(m.decisions.archive, key)
}

// FeedLength counts the decisions on users' questions, and those of them that the
// feed shows. It shows only what is durable, so that a cursor outlives a restart.
// It may run beside any other call.
func (m *Member) FeedLength() (decided, shown uint64) {
	return m.decisions.archive.Len(questions.FeedStream)
}

// SyncFeed returns a ticket that is durable once the feed shows all decisions so far.
func (m *Member) SyncFeed() Ticket { return Ticket{decisions: m.decisions.demandSync()} }

// ReadFeed returns up to limit decisions, in the order that this member learned
// them, skipping the first after. It may run beside any other call.
func (m *Member) ReadFeed(after uint64, limit int) (page []api.Decision, err error) {
	err = m.decisions.archive.Scan(questions.FeedStream, after, limit, func(key string, tag uint64) {
		page = append(page, Decision(vote.Key(key), questions.OutcomeOf(tag)))
	})
	return page, err
}

// Decision is an outcome as users see it.
func Decision(key vote.Key, outcome questions.Outcome) api.Decision {
	return api.Decision{Name: key.Name(), Value: outcome.Value, Round: outcome.Round}
}
