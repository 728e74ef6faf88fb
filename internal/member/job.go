package member

import (
	"fmt"
	"time"
)

// Worker is one kind of slow work. Each has one Job under way at most, and what
// piles up meanwhile makes its next one. Different workers run side by side.
type Worker uint8

// The workers.
const (
	Intake         Worker = iota // checks the signatures on peers' votes
	VoteWriter                   // syncs our votes, and then lets them go
	DecisionWriter               // syncs the archive of decisions
	DeadlineWriter               // syncs the deadlines
	LogWriter                    // syncs the ordered log's records, and then acts on them
	Trimmer                      // builds the bases of a trimmed log, and gives its space back
	Applier                      // runs the application's state machine
	SnapshotWriter               // writes and removes the application's snapshots
	Workers                      // how many there are

	linkReader = Workers // checks a frame of the log: see Deliver
)

// Job is a slow step that the host runs for the member.
type Job struct {
	worker Worker
	run    func() error // it must not touch the member
	err    error
	finish func() // runs only if run has succeeded
}

// diskJob is a write that stops the member if it fails.
func diskJob(what string, write func() error, synced func()) *Job {
	return &Job{finish: synced, run: func() error {
		if err := write(); err != nil {
			return fmt.Errorf("%s: %w", what, err)
		}
		return nil
	}}
}

// Run does the work. It may run beside any call into the member.
func (j *Job) Run() { j.err = j.run() }

// HasWork reports whether it is time to Begin a job for a worker.
func (m *Member) HasWork(w Worker) bool {
	if m.busy[w] || m.Err() != nil {
		return false
	}
	switch w {
	case Intake:
		return m.Senders() > 0
	case VoteWriter:
		return m.freezeDue() || m.engine.Dirty() || len(m.votes.journal) > 0
	case DecisionWriter:
		return m.decisions.wanted
	case DeadlineWriter:
		return m.deadlines.Dirty()
	case Trimmer:
		return m.trimHasWork()
	case Applier, SnapshotWriter:
		return m.appHasWork(w)
	default:
		return m.logHasWork()
	}
}

// Begin takes up the work of a worker that HasWork. It returns nil if none of that
// was slow, and so all is done.
func (m *Member) Begin(now time.Duration, w Worker) (job *Job) {
	if !m.enter(now) {
		return nil
	}
	switch w {
	case Intake:
		job = m.beginIntake()
	case VoteWriter:
		if m.freezeDue() {
			job = m.beginFreeze()
		} else {
			job = m.beginVoteWrite()
		}
	case DecisionWriter:
		job = m.beginDecisionSync()
	case DeadlineWriter:
		job = m.beginDeadlineWrite()
	case Trimmer:
		job = m.beginTrimStep()
	case Applier:
		job = m.appJob(m.app.replica.BeginApply())
	case SnapshotWriter:
		job = m.appJob(m.app.replica.BeginWrite())
	default:
		job = m.beginLogWrite()
	}
	if job != nil {
		job.worker, m.busy[w] = w, true
	}
	m.leave()
	return job
}

// Finish acts on a job that has run. It returns an error only for a job from
// Deliver. That shows that the peer is faulty, and the host drops its link.
func (m *Member) Finish(now time.Duration, job *Job) error {
	if job.worker != linkReader {
		m.busy[job.worker] = false
	}
	switch {
	case !m.enter(now):
	case job.err == nil:
		job.finish()
		m.leave()
	case job.worker == linkReader:
		return job.err
	default:
		m.Fail(job.err)
	}
	return nil
}
