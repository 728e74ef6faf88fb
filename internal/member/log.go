package member

import (
	"cmp"
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/log/logstore"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// orderedLog joins the log's machine to its store and to the engine.
type orderedLog struct {
	epoch     *epochs.Epoch // the machine's
	machine   *log.Machine
	archive   *archive.Archive
	store     logstore.Store
	decisions *log.Decisions
	era       log.Era

	copier    *log.Copier
	archivist *log.Archivist
	serveAt   time.Duration // when the archivist next has work

	wakeAt time.Duration // when the machine next wants a flush
	woken  bool          // that time has come

	flushes, released uint64
	awaited           bool // a ticket names the next flush

	// What is durable, and so may be shown.
	head     log.Head
	proven   uint64
	attested uint64
}

func (m *Member) openLog() error {
	c, l := &m.config, &m.log
	l.era, l.wakeAt, l.serveAt = log.EraOf(c.Rules), Never, Never
	l.copier, l.archivist = log.NewCopier(c.Delay, cmp.Or(c.Limits.LogUnit, log.DefaultUnit)), log.NewArchivist(l.store, c.Names)
	journal := m.votes.replayed
	if m.votes.replayed = nil; m.seat != l.epoch {
		journal = nil
	}
	if err := m.openMachine(l.epoch, journal); err != nil {
		return err
	}
	l.head = l.machine.Head()
	m.noteTrimmed()
	return nil
}

// runShift keeps the numbers of two starts far apart, even if their Runs differ by one.
const runShift = 32

// openMachine takes the log into an epoch.
func (m *Member) openMachine(e *epochs.Epoch, journal [][]byte) error {
	c, l := &m.config, &m.log
	machine, err := log.New(log.Config{
		Self:          e.Self,
		Rules:         e.Rules,
		After:         e.After(),
		RulesOf:       c.RulesOf,
		Signer:        c.Signer,
		Store:         l.store,
		Delay:         c.Delay,
		SequenceFloor: c.SequenceFloor,
		Pipeline:      c.Limits.LogPipeline,
		Window:        c.Limits.LogWindow,
		Unit:          c.Limits.LogUnit,
		KeySpan:       c.Limits.LogKeySpan,
		SlotLife:      c.Limits.LogSlotLife,
		Run:           c.Run << runShift,
		NewRules:      c.NewLogRules,
		Journal:       journal,
		Clock:         c.WallClock,
		Names:         e.NamesAt,
		Keys:          e.KeysAt,
	})
	if err != nil {
		return err
	}
	l.epoch, l.machine = e, machine
	machine.Offer(m.bases())
	return nil
}

func (l *orderedLog) decided(key vote.Key, accepted bool) {
	if slot, ok := l.era.SlotOf(key); ok {
		l.machine.Decided(slot, accepted)
	}
}

func (l *orderedLog) tick(now time.Duration) {
	if l.wakeAt <= now {
		l.wakeAt, l.woken = Never, true
	}
}

// logHasWork holds the log back until the peers have had their chance to show that
// this disk is an old copy, which may have forgotten echoes.
func (m *Member) logHasWork() bool {
	return m.chain.next != m.Epoch() || m.skip.fetched != nil ||
		(m.log.woken || m.log.awaited || m.log.machine.Dirty()) && (!m.live() || m.engine.Confirmed())
}

const logFailure = "the ordered log"

// beginLogWrite takes the log's next steps. Nothing of them shows before the sync.
func (m *Member) beginLogWrite() *Job {
	if m.chain.next != m.Epoch() {
		return m.beginLinkSync()
	}
	if m.skip.fetched != nil {
		return m.beginSkip()
	}
	l := &m.log
	out, err := m.flushLog()
	l.woken = false
	l.flushes++
	awaited := l.awaited
	l.awaited = false
	switch {
	case err != nil:
		m.FailLog(err)
	case awaited:
		return diskJob(logFailure, l.archive.Sync, func() {
			m.releaseLog(out)
			l.released = l.flushes
			m.config.OnDurable()
		})
	case out.Sync:
		return diskJob(logFailure, l.archive.Sync, func() { m.releaseLog(out) })
	default:
		m.releaseLog(out)
	}
	return nil
}

func (m *Member) flushLog() (log.Output, error) {
	if !m.live() {
		return m.flushCopies()
	}
	out, err := m.log.machine.Flush(m.now)
	m.log.wakeAt = m.log.machine.NextWake()
	return out, err
}

// FailLog is Fail for an error from the log's store.
func (m *Member) FailLog(err error) { m.Fail(fmt.Errorf("%s: %w", logFailure, err)) }

func (m *Member) releaseLog(out log.Output) {
	for _, frame := range out.Frames {
		m.sendIn(m.log.epoch, frame.To, Message{Log: frame.Payload, Bulk: frame.Bulk})
	}
	m.votes.keep(out.Journal)
	m.agree(out.Proposals, out.Wants)
	// An entry can be read before its append returns.
	if l := &m.log; out.Head != l.head || out.Proven != l.proven || out.Attested != l.attested {
		l.head, l.proven, l.attested = out.Head, out.Proven, out.Attested
		if l.head == l.machine.Head() {
			m.noteTrimmed()
		}
		m.app.stirred = true
		m.config.OnLog()
	}
	for _, s := range out.Ordered {
		if ordered, ok := s.Token.(func()); ok && ordered != nil {
			ordered()
		}
	}
}

// agree makes the log's proposals, and finds the decisions that it wants.
func (m *Member) agree(proposals []log.Proposal, wants []log.Slot) {
	if len(proposals) > 0 {
		keyed := make([]questions.Proposal, 0, len(proposals))
		for _, p := range proposals {
			if key, open := m.log.era.Key(p.Slot); open {
				keyed = append(keyed, questions.Proposal{Key: key, Value: p.Accept, Fallback: true})
			}
		}
		if _, err := m.engine.Propose(m.now, keyed); err != nil {
			m.FailLog(err) // only an engine that has stopped refuses such proposals
		}
	}
	for _, slot := range wants {
		key, open := m.log.era.Key(slot)
		if !open {
			continue
		}
		m.engine.Want(m.now, key)
		if outcome, err := m.engine.Outcome(key); err == nil {
			m.log.machine.Decided(slot, outcome.Value)
		}
	}
}

// beginLogCheck hashes a frame and checks its signatures, if it still matters.
func (m *Member) beginLogCheck(a Arrival) *Job {
	machine, rules, validity := m.log.machine, a.epoch.Rules, m.config.Validity
	if !machine.Admit(a.position, a.log) {
		return nil
	}
	var checked log.Checked
	return &Job{
		worker: linkReader,
		run: func() (err error) {
			if checked, err = log.Check(rules, a.position, a.log); err == nil {
				validity.Screen(checked)
			}
			return err
		},
		finish: func() {
			if a.epoch == m.Epoch() {
				machine.Receive(checked)
			}
		},
	}
}

// Append queues entries that log.Prepare has made ready, or fails with api.ErrFull,
// api.ErrClosed or ErrNotMember. It calls ordered once they have their indexes and are
// durable, or once the submission has an Err. That must not call the member.
func (m *Member) Append(now time.Duration, s *log.Submission, ordered func()) error {
	if !m.enter(now) {
		return api.ErrClosed
	}
	if m.Epoch().Self < 0 || m.log.epoch.Self < 0 {
		return ErrNotMember
	}
	s.Token = ordered
	return m.log.machine.Append(s)
}

// GoOnWithout gives this member's consent to start the log's new rules without a
// member that is gone for good.
func (m *Member) GoOnWithout(now time.Duration, gone int) (Ticket, error) {
	if !m.enter(now) {
		return Ticket{}, api.ErrClosed
	}
	if !m.live() {
		return Ticket{}, ErrNotMember
	}
	if err := m.log.machine.GoOnWithout(gone); err != nil {
		return Ticket{}, err
	}
	m.log.awaited = true
	return Ticket{log: m.log.flushes + 1}, nil
}

// LogHead returns the end of the log, as far as it is durable.
func (m *Member) LogHead() log.Head { return m.log.head }

// ReadLog returns up to limit entries from an index on, and none beyond a head that
// LogHead has given. An index below LogFirst gives an *api.TrimmedError, and any other
// error is the store's. It may run beside any other call.
func (m *Member) ReadLog(head log.Head, from uint64, limit int) ([]api.Entry, error) {
	if err := m.refuseTrimmed(from); err != nil {
		return nil, err
	}
	page, err := log.Read(m.log.store, m.config.Names, head, from, limit)
	if err != nil {
		err = cmp.Or(m.refuseTrimmed(from), err) // a trim may have overtaken the read
	}
	return page, err
}

// Handler returns the handler of a kind of record. Its state is decided, but may be
// ahead of LogHead.
func (m *Member) Handler(kind log.RecordKind) log.Handler { return m.log.machine.Handler(kind) }

// Lookup returns a key's value in the agreed table, at the height of Handler.
func (m *Member) Lookup(kind log.RecordKind, key string) (value []byte, found bool) {
	return m.log.machine.Lookup(kind, key)
}

// Prove returns the proof of an entry up to LogHead. If there is none yet, it
// returns nil and gathers one: try again after OnLog. An index below LogFirst gives an
// *api.TrimmedError, and any other error stops the member.
func (m *Member) Prove(index uint64) ([]byte, error) {
	if err := m.refuseTrimmed(index); err != nil {
		return nil, err
	}
	proof, err := m.log.machine.Prove(index)
	if err != nil {
		m.FailLog(err)
	}
	return proof, err
}

// ProveStamp is that of log.Machine. Try again after OnLog.
func (m *Member) ProveStamp(index uint64) (proof []byte, hopeful bool) {
	if !m.live() {
		return nil, false
	}
	return m.log.machine.ProveStamp(index)
}

// LogLag says how far the log is behind the peers' logs.
func (m *Member) LogLag() log.Lag { return m.log.machine.Lag() }

// LogStatus describes the log for users.
func (m *Member) LogStatus() api.LogStatus {
	l := &m.log
	return api.LogStatus{
		Entries: l.head.Size, First: min(m.LogFirst(), l.head.Size+1), Height: l.head.Height,
		Queued: l.machine.Queued(), NewRules: l.machine.NewRules(), Quota: l.machine.Quota(),
	}
}
