package node

import (
	"time"

	"github.com/verdict-bft/verdict/internal/member"
)

// worker is the goroutine that runs one kind of the member's jobs.
type worker struct {
	wake   chan struct{}
	awake  bool // it will look for work before it sleeps again
	job    stopwatch
	poller *poller // only for those that let others go first
}

func (n *Node) prepareWorkers() (err error) {
	for kind := range n.workers {
		n.workers[kind].wake = make(chan struct{}, 1)
	}
	for _, kind := range []member.Worker{member.Intake, member.VoteWriter} {
		w := &n.workers[kind]
		if w.poller, err = newPoller(); err != nil {
			return err
		}
		n.closers = append(n.closers, w.poller.close)
	}
	return nil
}

func (n *Node) startWorkers() {
	for kind := range member.Workers {
		n.goroutines.Go(func() { n.runWorker(kind) })
	}
	n.takeSnapshot() // which also wakes them for what recovery has left
}

// wakeWorkers runs under the lock.
func (n *Node) wakeWorkers() {
	for kind := range member.Workers {
		if w := &n.workers[kind]; !w.awake && n.member.HasWork(kind) {
			w.awake = true
			select {
			case w.wake <- struct{}{}:
			default:
			}
		}
	}
}

// runWorker waits for no timer: a job is what piled up during the one before.
func (n *Node) runWorker(kind member.Worker) {
	var alarm <-chan time.Time
	if kind == member.Intake {
		alarm = n.alarm.C
	}
	for n.running.Err() == nil {
		alarmed := false
		select {
		case <-n.running.Done():
			return
		case <-alarm:
			alarmed = true
		case <-n.workers[kind].wake:
		}
		switch kind {
		case member.Intake:
			n.gather()
		case member.VoteWriter:
			n.giveWay()
		}
		now := n.work(kind)
		// Messages go first, so that the member does not ask for what has already come.
		if alarmed {
			n.alarmAt = member.Never
			n.member.Tick(now)
		}
		n.workers[kind].awake = false
		n.unlock()
	}
}

// work runs one job, if there is one. It returns with the lock held.
func (n *Node) work(kind member.Worker) (now time.Duration) {
	if now = n.lock(); !n.member.HasWork(kind) {
		return now
	}
	job := n.member.Begin(now, kind)
	if kind == member.Intake {
		n.taken.occur()
	}
	if job == nil {
		return now
	}
	n.unlock()
	n.workers[kind].job.start(now)
	job.Run()
	n.workers[kind].job.stop()
	now = n.lock()
	_ = n.member.Finish(now, job) // only a link's job has an error of its own
	return now
}

// Bounds on how often a worker lets others go first.
const (
	maxGatherings      = 64
	maxEmptyGatherings = 3 // that bring nothing
	maxGivingWay       = 16
)

// gather lets in the messages that have reached our sockets and not yet been read.
// It waits for nothing else. On a busy machine, signatures are then checked many at
// a time, and an instance sees all its proposals before it votes on a few.
func (n *Node) gather() {
	if !n.gathering.Load() {
		return
	}
	peers, senders := int32(len(n.roster().Members)-1), n.senders.Load()
	for i, empty := 0, 0; i < maxGatherings && empty < maxEmptyGatherings && senders < peers; i++ {
		n.workers[member.Intake].poller.yield()
		before := senders
		if senders = n.senders.Load(); senders == before {
			empty++
		}
	}
}

// giveWay lets the intake finish with what has already arrived, if that may decide
// the instances and so spare their votes. It waits for nothing that has not.
func (n *Node) giveWay() {
	for range maxGivingWay {
		n.mu.Lock()
		spare := n.member.MaySpareVotes()
		n.mu.Unlock()
		if !spare {
			return
		}
		if n.workers[member.VoteWriter].poller.yield(); n.senders.Load() == 0 {
			return
		}
	}
}
