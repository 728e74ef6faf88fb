package host

import (
	"time"

	"github.com/verdict-bft/verdict/internal/member"
)

// worker stands for the goroutine that runs one kind of the member's jobs.
type worker struct {
	awake bool        // it has taken up work, or is about to
	unrun *member.Job // a write that is under way, and has not reached the disk
}

// workerOrder lets what has arrived decide instances, and the log make its
// proposals, before votes are signed.
var workerOrder = [member.Workers]member.Worker{
	member.Intake, member.LogWriter, member.VoteWriter, member.DecisionWriter, member.DeadlineWriter,
	member.Trimmer, member.Applier, member.SnapshotWriter,
}

// startWorkers wakes the first worker that has work, and reports whether there was one.
func (h *Host) startWorkers() bool {
	for _, kind := range workerOrder {
		if w := &h.workers[kind]; !w.awake && h.Member.HasWork(kind) {
			w.awake = true
			h.Soon(func(now time.Duration) { h.work(now, kind) })
			return true
		}
	}
	return false
}

func (h *Host) work(now time.Duration, kind member.Worker) {
	w := &h.workers[kind]
	var job *member.Job
	if h.Member.HasWork(kind) {
		job = h.Member.Begin(now, kind)
	}
	if job == nil {
		w.awake = false
		return
	}
	finish := func(now time.Duration) {
		if kind == member.Intake || w.unrun != nil {
			job.Run()
		}
		*w = worker{}
		_ = h.Member.Finish(now, job) // only a link's job has an error of its own
	}
	if kind == member.Intake {
		h.Soon(finish)
		return
	}
	// A sync that takes effect at once covers nothing that is written during it. One
	// that takes effect at its end shows whatever has left too early.
	if h.config.Random.IntN(4) == 0 {
		job.Run()
	} else {
		w.unrun = job
	}
	end := h.config.Clock.Now()
	if h.config.SyncTime != nil {
		end += h.config.SyncTime(kind)
	}
	h.At(end, finish)
}
