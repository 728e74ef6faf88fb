package member

import (
	"encoding/binary"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/storage/wal"
)

// This file moves the engine from one epoch to the next.

// termRecord starts the first record of a vote log that is not from term 0.
const termRecord = 0x81

func (m *Member) newEngine() (*questions.Engine, error) {
	c := &m.config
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
	m.votes.file, err = wal.Open(c.FS, c.Folders.Votes, func(record []byte) (err error) {
		if len(record) != 3 || record[0] != termRecord {
			return m.replay(record)
		}
		m.takeSeat(m.Epoch().At(int(binary.BigEndian.Uint16(record[1:]))))
		m.engine, err = m.newEngine()
		return err
	})
	if err != nil {
		return err
	}
	m.votes.replaceAt = c.Limits.VoteLogGrowth
	m.votes.syncs = api.NewHistogram(.0001, .00025, .0005, .001, .0025, .005, .01, .025, .1, .5, 2.5)
	m.closers = append(m.closers, m.votes.file.Close)
	return nil
}

// termRecords are what a vote log of an epoch starts with.
func termRecords(e *epochs.Epoch) [][]byte {
	if e.Term == 0 {
		return nil
	}
	return [][]byte{binary.BigEndian.AppendUint16([]byte{termRecord}, uint16(e.Term))}
}

// beginFreeze is the VoteWriter's job while our seat is not in the latest epoch.
func (m *Member) beginFreeze() *Job {
	to := m.Epoch()
	return diskJob("saving votes", func() error { return m.votes.file.Rewrite(termRecords(to)) }, func() {
		m.takeSeat(to)
		engine, err := m.newEngine()
		if err != nil {
			m.Fail(err)
			return
		}
		m.engine, m.votes.journal = engine, nil
		m.engine.Start(m.now)
	})
}

func (m *Member) handoverLinkUp(peer int)                   {}
func (m *Member) handoverLinkDown(peer int)                 {}
func (m *Member) handoverFrame(from int, frame []byte) *Job { return nil }
func (m *Member) tendHandover()                             {}
func (m *Member) handoverWake() time.Duration               { return Never }

// readyToJoin reports whether the questions let this member say that it is ready for the next epoch.
func (m *Member) readyToJoin() bool { return true }

// tookOver reports whether this member has durably taken over the questions in the latest epoch.
func (m *Member) tookOver() bool { return m.seat == m.Epoch() }
