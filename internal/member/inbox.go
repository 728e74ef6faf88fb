package member

import (
	"slices"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/limit"
)

// A peer's link is not read while it has this much waiting.
const (
	maxWaitingMessages = 64
	maxWaitingBytes    = 256 << 10
)

// inbox holds peers' votes until the Intake takes them, fairly among the peers.
type inbox struct {
	queues  []peerQueue
	senders []int // the peers with something waiting

	// Reused between jobs.
	taken  []Arrival
	signed []*vote.Batch
}

type peerQueue struct {
	waiting []Arrival
	bytes   int
	logPace logPace
}

func (in *inbox) queue(peer int) *peerQueue {
	if missing := peer + 1 - len(in.queues); missing > 0 {
		in.queues = append(in.queues, make([]peerQueue, missing)...)
	}
	return &in.queues[peer]
}

func (in *inbox) full(peer int) bool {
	q := in.queue(peer)
	return len(q.waiting) >= maxWaitingMessages || q.bytes >= maxWaitingBytes
}

func (in *inbox) put(a Arrival) {
	q := in.queue(a.from)
	if len(q.waiting) == 0 {
		in.senders = append(in.senders, a.from)
	}
	q.waiting, q.bytes = append(q.waiting, a), q.bytes+a.size
}

// take returns the oldest message of each peer that has one. The rest wait, as
// these may decide the instances that they are about.
func (in *inbox) take() []Arrival {
	in.taken = in.taken[:0]
	senders := in.senders[:0]
	for _, peer := range in.senders {
		q := &in.queues[peer]
		in.taken = append(in.taken, q.waiting[0])
		q.bytes -= q.waiting[0].size
		rest := copy(q.waiting, q.waiting[1:])
		q.waiting[rest], q.waiting = Arrival{}, q.waiting[:rest]
		if rest > 0 {
			senders = append(senders, peer)
		}
	}
	in.senders = senders
	return in.taken
}

func (in *inbox) footprint() []limit.Use {
	most := 0
	for i := range in.queues {
		most = max(most, len(in.queues[i].waiting))
	}
	return []limit.Use{{What: "messages waiting from one peer", Used: most, Limit: maxWaitingMessages}}
}

// Senders counts the peers whose messages wait for the Intake.
func (m *Member) Senders() int { return len(m.inbox.senders) }

// With no more peers than this, checking their signatures together saves less than waiting for
// them costs, unless their messages are large.
const (
	fewPeers     = 3
	largeMessage = 4 << 10
)

// WorthGathering reports whether a host should let in the messages that have reached its
// sockets before it begins the Intake's job.
func (m *Member) WorthGathering() bool {
	return m.seat.Rules.Members-1 > fewPeers ||
		slices.ContainsFunc(m.inbox.senders, func(peer int) bool { return m.inbox.queues[peer].bytes >= largeMessage })
}

// beginIntake checks, in one go, the signatures that still matter.
func (m *Member) beginIntake() *Job {
	m.inbox.taken = slices.DeleteFunc(m.inbox.take(), func(a Arrival) bool { return a.epoch != m.Epoch() })
	arrivals, signed := m.inbox.taken, m.inbox.signed[:0]
	for i := range arrivals {
		a := &arrivals[i]
		a.votes = m.engine.Sift(m.now, a.position, a.votes)
		signed = a.votes.AppendSigned(signed)
	}
	if m.inbox.signed = signed; len(signed) == 0 {
		m.receiveTaken()
		return nil
	}
	verify := m.config.Verify
	if verify == nil {
		verify = m.seat.Rules.Verify
	}
	return &Job{finish: m.receiveTaken, run: func() error {
		if !verify(signed...) {
			removeForged(arrivals, verify)
		}
		return nil
	}}
}

func removeForged(arrivals []Arrival, verify func(...*vote.Batch) bool) {
	for i, a := range arrivals {
		if !verify(a.votes.AppendSigned(nil)...) {
			arrivals[i].votes = nil
		}
	}
}

func (m *Member) receiveTaken() {
	for _, a := range m.inbox.taken {
		switch {
		case a.epoch != m.Epoch():
		case a.votes == nil:
			m.engine.Reject(m.now, a.position)
		default:
			m.engine.Receive(m.now, a.position, a.votes)
		}
	}
	clear(m.inbox.taken)
	clear(m.inbox.signed)
}
