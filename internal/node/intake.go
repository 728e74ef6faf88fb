package node

import (
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// runIntake feeds peers' messages, and the passing of time, to the engine.
func (n *Node) runIntake() {
	var deliveries []delivery
	for {
		alarmed := false
		select {
		case <-n.running.Done():
			return
		case <-n.alarm.C:
			alarmed = true
		case <-n.inbox.filled:
		}
		n.gather()
		if deliveries = n.inbox.take(deliveries[:0]); len(deliveries) > 0 {
			n.intake(deliveries)
			clear(deliveries)
		}
		// Messages go first, so that we do not ask for what has already come.
		if alarmed {
			now := n.lock()
			n.alarmAt = questions.Never
			n.engine.Tick(now)
			n.unlock()
		}
	}
}

// Bounds on how often one intake lets the links' readers go first: in all, and when
// that brings nothing.
const (
	maxGatherings      = 64
	maxEmptyGatherings = 3
)

// gather lets in the messages that have reached our sockets and not yet been read.
// It waits for nothing else. On a busy machine, signatures are then checked many at
// a time, and an instance sees all its proposals before it votes on a few.
func (n *Node) gather() {
	peers, senders := len(n.home.Roster.Members)-1, n.inbox.senders()
	for i, empty := 0, 0; i < maxGatherings && empty < maxEmptyGatherings && senders < peers; i++ {
		n.intakePoller.yield()
		before := senders
		if senders = n.inbox.senders(); senders == before {
			empty++
		}
	}
}

// intake checks, in one go and outside the lock, the signatures that still matter.
func (n *Node) intake(deliveries []delivery) {
	var signed []*vote.Batch
	now := n.lock()
	for i := range deliveries {
		d := &deliveries[i]
		d.message = n.engine.Sift(now, d.from, d.message)
		signed = d.message.AppendSigned(signed)
	}
	if len(signed) > 0 {
		n.unlock()
		if !n.rules.Verify(signed...) {
			n.removeForged(deliveries)
		}
		now = n.lock()
	}
	defer n.unlock()
	for _, d := range deliveries {
		if d.message == nil {
			n.engine.Reject(now, d.from)
		} else {
			n.engine.Receive(now, d.from, d.message)
		}
		n.inbox.pause(d.from, n.engine.ListenAt(d.from)-now)
	}
}

func (n *Node) removeForged(deliveries []delivery) {
	for i, d := range deliveries {
		if !n.rules.Verify(d.message.AppendSigned(nil)...) {
			deliveries[i].message = nil
		}
	}
}
