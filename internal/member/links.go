package member

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/log"
)

// Message is what one frame on a link carries. One of Votes and Log is set. Nobody
// changes a message once it is sent, so its receivers may share it.
type Message struct {
	Votes *wire.Message
	Log   []byte
	// Bulk lets the messages that are not Bulk overtake this one.
	Bulk bool
}

// Size returns how many bytes the message takes in a frame.
func (m Message) Size() int {
	if m.Votes != nil {
		return m.Votes.Size()
	}
	return len(m.Log)
}

// Network carries messages to the peers that have a link. It must not call the member.
type Network interface {
	Send(to int, m Message)
	Broadcast(m Message)
}

// voteNetwork is the network, as the engine sees it.
type voteNetwork struct{ network Network }

func (v voteNetwork) Send(to int, m *wire.Message) {
	v.network.Send(to, Message{Votes: m, Bulk: m.Bulk})
}
func (v voteNetwork) Broadcast(m *wire.Message) { v.network.Broadcast(Message{Votes: m, Bulk: m.Bulk}) }

// LinkUp reports a new link. Whatever was sent on an earlier one may be lost. A
// peer is upgraded if it speaks version 2 of the link.
func (m *Member) LinkUp(now time.Duration, peer int, upgraded bool) {
	if m.enter(now) {
		m.engine.LinkUp(m.now, peer)
		m.log.machine.SetUpgraded(peer, upgraded)
		m.log.machine.LinkUp(peer)
		m.leave()
	}
}

// LinkDown reports that there is no link to a peer.
func (m *Member) LinkDown(peer int) {
	m.engine.LinkDown(peer)
	m.log.machine.LinkDown(peer)
}

// Arrival is a well-formed message from a peer's own link.
type Arrival struct {
	from, size int
	votes      *wire.Message
	log        log.Message
}

// Parse checks a message's form. It may run beside any other call. An error shows
// that the peer is faulty, and the host drops its link.
func (m *Member) Parse(from int, message Message) (a Arrival, err error) {
	a = Arrival{from: from, size: message.Size(), votes: message.Votes}
	if message.Votes == nil {
		a.log, err = log.Parse(m.config.Rules, message.Log)
	}
	return a, err
}

// ListenAt returns the time before which a peer's link must stay unread, so that a
// flood waits in its sender's own buffers. A new link does not shorten that. It is
// Never while too many of the peer's messages wait for the Intake.
func (m *Member) ListenAt(peer int) time.Duration {
	if m.inbox.full(peer) {
		return Never
	}
	return m.PausedUntil(peer)
}

// PausedUntil returns when a peer will have paid for the work that it has caused.
// A time still to come means that the member treats the peer as a flood.
func (m *Member) PausedUntil(peer int) time.Duration {
	return max(m.engine.ListenAt(peer), m.inbox.queues[peer].logPace.pausedUntil)
}

// Deliver takes in a message. If it returns a job, the host runs and finishes that
// before it delivers the peer's next message. So the links share the hashing of
// the log's large frames, and no vote of another peer waits for it.
func (m *Member) Deliver(now time.Duration, a Arrival) *Job {
	if !m.enter(now) {
		return nil
	}
	if a.votes != nil {
		m.inbox.put(a)
		return nil
	}
	m.inbox.queues[a.from].logPace.charge(m.now, a.size, m.config.Rules.Members)
	return m.beginLogCheck(a)
}
