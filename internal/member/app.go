package member

import (
	"cmp"
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/app"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/limit"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/vouched"
	"github.com/verdict-bft/verdict/types"
)

// SnapshotFrame is the first byte of a Change frame that is about the application's
// snapshots. Like the other such frames, it may cross from one epoch to another.
const SnapshotFrame = 0x20

// application joins a state machine to the log and the links.
type application struct {
	replica   *app.Replica  // nil for none
	stirred   bool          // the replica has news, or the log has
	epoch     *epochs.Epoch // as the replica last saw it
	first     uint64        // likewise
	wakeAt    time.Duration
	reporting bool // a report is on its way into the log
	announced bool // the host has heard that the replica has stopped
}

func (m *Member) openApp() (err error) {
	c, a := &m.config, &m.app
	if a.wakeAt = Never; c.App.Machine == nil {
		return nil
	}
	a.stirred = true
	a.replica, err = app.Open(app.Config{
		Settings: c.App,
		FS:       c.FS,
		Dir:      c.Folders.Snapshots,
		PartSize: cmp.Or(c.Limits.LogUnit, log.DefaultUnit),
		Delay:    c.Delay,
		Send: func(peer int, message vouched.Message, bulk bool) {
			m.sendChange(peer, message.Append([]byte{SnapshotFrame}), bulk)
		},
	}, m.log.head.Size)
	return err
}

func (m *Member) tendApp() {
	a := &m.app
	if a.replica == nil || !a.stirred && a.wakeAt > m.now && a.epoch == m.Epoch() && a.first == m.LogFirst() {
		return
	}
	e, head := m.Epoch(), m.log.head
	a.stirred, a.epoch, a.first = false, e, m.LogFirst()
	a.wakeAt = a.replica.Tend(m.now, app.Log{
		First:   a.first,
		Size:    head.Size,
		Read:    func(from uint64, limit int) ([]api.Entry, error) { return m.ReadLog(head, from, limit) },
		Reports: m.Handler(log.SnapshotRecord).(*app.Reports),
		Keys:    e.Keys, Names: e.Names, Peers: e.Peers, Self: e.Self, Tolerated: e.Rules.Tolerated(),
	})
	m.HoldLog(a.replica.Hold())
	m.reportSnapshot()
	if err := a.replica.Err(); err != nil && !a.announced && m.config.OnAppStop != nil {
		a.announced = true
		m.config.OnAppStop(err)
	}
}

func (m *Member) reportSnapshot() {
	a := &m.app
	if a.reporting || !m.live() || !m.log.machine.NewRules() {
		return
	}
	body := a.replica.NextReport()
	if body == nil {
		return
	}
	done := func(err error) {
		if a.reporting = false; err == nil {
			a.stirred = true
			return
		}
		a.replica.ReportFailed()
		a.wakeAt = min(a.wakeAt, m.now+m.config.Delay)
	}
	a.reporting = true
	if err := m.submit(log.SnapshotRecord, body, done); err != nil {
		done(err)
	}
}

func (m *Member) appHasWork(w Worker) bool {
	r := m.app.replica
	return r != nil && (w == Applier && r.HasEntries() || w == SnapshotWriter && r.HasWrites())
}

func (m *Member) appJob(task app.Task) *Job {
	return diskJob("the application's snapshots or entries", task.Run, func() {
		task.Finish()
		m.app.stirred = true
	})
}

func (m *Member) setAppLink(peer int, up bool) {
	switch r := m.app.replica; {
	case r == nil:
	case up:
		r.LinkUp(peer)
	default:
		r.LinkDown(peer)
	}
	m.app.stirred = true
}

func (m *Member) receiveSnapshotFrame(a Arrival) *Job {
	if m.app.replica == nil {
		return nil
	}
	m.app.stirred = true
	task := m.app.replica.Receive(m.now, a.from, a.snapshot)
	if task == nil {
		return nil
	}
	job := m.appJob(*task)
	job.worker = linkReader
	return job
}

// Apply is Append for one entry, or for a barrier. It calls done once the state machine has
// reached the index, or with the reason why it will not. That must not call the member.
func (m *Member) Apply(now time.Duration, s *log.Submission, done func(types.Applied, error)) error {
	r := m.app.replica
	if r == nil {
		return fmt.Errorf("%w: this member has no state machine", api.ErrInvalid)
	}
	if err := r.HasRoom(); err != nil {
		return err
	}
	// The applier learns of an entry only after this has run.
	return m.Append(now, s, func() {
		if s.Err != nil {
			done(types.Applied{}, s.Err)
		} else {
			r.Await(s.Indexes[0], done)
		}
	})
}

// lacksAppState holds up a change of members. Once the log is trimmed, the old members'
// snapshots may be all that there is of the application's state.
func (m *Member) lacksAppState() bool {
	return m.app.replica != nil && m.app.replica.Lacks(m.LogFirst())
}

func (m *Member) mayTrimBefore(index uint64) error {
	if m.app.replica == nil {
		return nil
	}
	return m.app.replica.MayTrimBefore(index)
}

func (m *Member) describeApp(status *api.Status) {
	if r := m.app.replica; r != nil {
		status.App = r.Status()
		for i := range status.Peers {
			status.Peers[i].StateDiffers = r.Differs(status.Peers[i].Member)
		}
	}
}

func (m *Member) appFootprint() []limit.Use {
	if m.app.replica == nil {
		return nil
	}
	return m.app.replica.Footprint()
}
