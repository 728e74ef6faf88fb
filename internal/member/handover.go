package member

import (
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/handover"
	"github.com/verdict-bft/verdict/internal/member/limit"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/storage/archive"
	"github.com/verdict-bft/verdict/internal/storage/wal"
)

// This file moves the engine from one epoch to the next.

// carryOver is what outlasts an engine.
type carryOver struct {
	heir     *handover.Heir // nil if the members are fixed
	flushes  uint64         // see questions.Config
	stats    api.Stats      // of the earlier engines
	evidence []oldEvidence
}

func (m *Member) newEngine() (*questions.Engine, error) {
	c := &m.config
	if m.seat != m.Epoch() && c.Rules.Group != nil {
		c.Shares = noShares{} // this engine only waits to be frozen, and its shares may be gone
	}
	return questions.New(questions.Config{
		Self:            max(c.Self, 0),
		Rules:           c.Rules,
		Signer:          c.Signer,
		Shares:          c.Shares,
		Network:         m.engineNetwork(),
		Archive:         m.decisions.archive,
		Transient:       m.log.decisions,
		OnDecide:        m.decided,
		OnFault:         c.OnFault,
		Delay:           c.Delay,
		CoordinatorFrom: c.CoordinatorFrom,
		AttachProofs:    c.AttachProofs,
		MaxPending:      c.MaxPending,
		PeerMaxPending:  c.Limits.PeerMaxPending,
		Term:            uint16(m.seat.Term),
		Paused:          m.seat.Term > 0 || m.seat.Self < 0,
		Flushes:         m.handover.flushes,
		Stats:           m.handover.stats,
		Run:             c.Run,
		SequenceFloor:   c.SequenceFloor,
		NeverRestored:   c.NeverRestored,
	})
}

func (m *Member) openQuestions() (err error) {
	c := &m.config
	m.takeSeat(m.Epoch().At(0))
	if m.engine, err = m.newEngine(); err != nil {
		return err
	}
	m.votes.file, err = wal.Open(c.FS, c.Folders.Votes, m.replayInEpoch)
	if err != nil {
		return err
	}
	m.votes.replaceAt = c.Limits.VoteLogGrowth
	m.votes.syncs = api.NewHistogram(.0001, .00025, .0005, .001, .0025, .005, .01, .025, .1, .5, 2.5)
	m.closers = append(m.closers, m.votes.file.Close)
	return m.openHandover()
}

// beginFreeze is the VoteWriter's job while freezeDue. One job stores the report, and then
// empties the vote log for the next engine.
func (m *Member) beginFreeze() *Job {
	to, moving, heir := m.Epoch(), m.seat != m.Epoch(), m.handover.heir
	var stands []questions.Stand
	if moving {
		stands = m.engine.Freeze()
		m.keepEvidence()
	}
	var snapshot *handover.Snapshot
	if heir.OwesReport() {
		snapshot = heir.Snapshot(stands)
	}
	sync, records := m.decisions.archive.Sync, m.epochRecords(to)
	write := func() (err error) {
		if snapshot == nil {
			err = sync()
		} else {
			err = snapshot.Write(sync)
		}
		if err != nil || !moving {
			return err
		}
		return m.votes.file.Rewrite(records)
	}
	return diskJob("saving the report for the next members", write, func() {
		if snapshot != nil {
			heir.Reported(snapshot)
		}
		if moving {
			m.moveEngine(to)
		}
	})
}

// freezeDue reports whether our seat is not in the latest epoch, or we have taken over in
// the epoch before it too late to report on that epoch when we left it.
func (m *Member) freezeDue() bool {
	return m.seat != m.Epoch() || m.handover.heir != nil && m.handover.heir.OwesReport()
}

func (m *Member) moveEngine(to *epochs.Epoch) {
	m.takeSeat(to)
	m.handover.flushes = m.engine.Durable() + 1
	m.handover.stats = m.engine.Stats()
	engine, err := m.newEngine()
	if err != nil {
		m.Fail(err)
		return
	}
	m.engine, m.votes.journal = engine, nil
	m.engine.Start(m.now)
	m.config.OnDurable()
}

func (m *Member) openHandover() (err error) {
	c := &m.config
	if m.Epoch().List != nil {
		m.handover.heir, err = handover.New(handover.Config{
			Archive: m.decisions.archive, Host: heirHost{m}, Delay: c.Delay,
			PageSize: c.Limits.ReportPage, Scratch: c.Limits.ReportScratch,
		}, m.Epoch())
	}
	return err
}

func (m *Member) heirView() handover.View {
	latest := m.Epoch()
	view := handover.View{
		Latest: latest, Goal: latest.Term, Seated: m.seat == latest, Live: m.live(),
		Joining: m.change.view.latest == latest && m.change.place >= 0,
		Height:  m.log.machine.Head().Height, Synced: m.decisions.durable,
	}
	if latest.Self < 0 {
		if left := latest.LastOf(m.config.Key); left != nil {
			view.Goal = left.Term
		}
	}
	return view
}

func (m *Member) tendHandover() {
	if m.handover.heir == nil || m.Err() != nil {
		return
	}
	if m.seat != m.Epoch() {
		m.engine.Pause()
	}
	if err := m.handover.heir.Tend(m.now, m.heirView()); err != nil {
		m.Fail(fmt.Errorf("the handover of the questions: %w", err))
	}
	m.decisions.scheduleSync(m.now)
}

func (m *Member) handoverWake() time.Duration {
	if m.handover.heir == nil {
		return Never
	}
	return m.handover.heir.NextWake(m.heirView())
}

func (m *Member) handoverLinkUp(peer int)   { m.handover.heir.SetLink(peer, true) }
func (m *Member) handoverLinkDown(peer int) { m.handover.heir.SetLink(peer, false) }

func (m *Member) handoverFrame(from int, frame []byte) *Job {
	heir := m.handover.heir
	work := heir.Receive(m.now, from, frame)
	if work == nil {
		return nil
	}
	return &Job{run: work.Run, finish: func() { heir.Finish(m.now, work) }}
}

func (m *Member) handoverFootprint() []limit.Use {
	if m.handover.heir == nil {
		return nil
	}
	return m.handover.heir.Footprint()
}

// readyToJoin reports whether the questions let this member say that it is ready for the next epoch.
func (m *Member) readyToJoin() bool { return m.handover.heir.ReadyToJoin() }

// tookOver reports whether this member has durably taken over the questions in the latest epoch.
func (m *Member) tookOver() bool {
	return m.seat == m.Epoch() && (m.handover.heir == nil || m.handover.heir.TookOver())
}

// heirHost is the member, as package handover sees it.
type heirHost struct{ m *Member }

func (h heirHost) Send(peer int, frame []byte, bulk bool) { h.m.sendChange(peer, frame, bulk) }
func (h heirHost) Learn(certified archive.Entry)          { h.m.engine.Learn(h.m.now, certified) }
func (h heirHost) Resume(from questions.Resumption)       { h.m.engine.Resume(h.m.now, from) }
func (h heirHost) Row(key string) ([]byte, bool)          { return h.m.Lookup(log.HandoverRecord, key) }
func (h heirHost) Record(body []byte) bool                { return h.m.submit(log.HandoverRecord, body, nil) == nil }
func (h heirHost) Sync() uint64                           { return h.m.decisions.demandSync() }
