package member

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/vouched"
)

// Message is what one frame on a link carries. One of Votes, Log and Change is set.
// Nobody changes a message once it is sent, so its receivers may share it.
type Message struct {
	Votes *wire.Message
	Log   []byte
	// Term is the epoch that Votes or Log belongs to, counted from the cluster's first.
	Term uint32
	// Change is about a change of members, and may cross from one epoch to another.
	Change []byte
	// Bulk lets the messages that are not Bulk overtake this one.
	Bulk bool
}

// Size returns how many bytes the message takes in a frame.
func (m Message) Size() int {
	if m.Votes != nil {
		return m.Votes.Size()
	}
	return len(m.Log) + len(m.Change)
}

// Network carries messages to the peers that have a link. It must not call the member.
// Peers go by their numbers, which are their positions until the members change.
type Network interface {
	Send(to int, m Message)
	Broadcast(m Message)
}

// Multicaster is a Network that encodes a message once for several peers.
type Multicaster interface {
	// Multicast does not keep the slice.
	Multicast(to []int, m Message)
}

// LinkUp reports a new link. Whatever was sent on an earlier one may be lost. A
// peer is upgraded if it speaks version 2 of the link.
func (m *Member) LinkUp(now time.Duration, peer int, upgraded bool) {
	if m.enter(now) {
		m.dropLink(peer)
		*m.link(peer) = peerLink{up: true, upgraded: upgraded, theirs: firstStanding, ours: firstStanding}
		m.tendLink(peer)
		m.setAppLink(peer, upgraded)
		if m.Epoch().List != nil && upgraded {
			m.log.copier.SetLink(peer, true)
			m.log.woken, m.change.stirred = m.log.woken || m.copying(), true
			m.handoverLinkUp(peer)
		}
		m.leave()
	}
}

// LinkDown reports that there is no link to a peer.
func (m *Member) LinkDown(peer int) { m.dropLink(peer) }

func (m *Member) dropLink(peer int) {
	m.part(peer)
	m.setAppLink(peer, false)
	m.forgetBases(peer)
	if p := m.link(peer); m.Epoch().List != nil && p.speaksOfChanges() {
		m.log.copier.SetLink(peer, false)
		m.log.archivist.Forget(peer)
		m.log.woken = m.log.woken || m.copying()
		m.handoverLinkDown(peer)
	}
	*m.link(peer) = peerLink{}
}

// Arrival is a well-formed message from a peer's own link. It is empty if the message
// is for another epoch.
type Arrival struct {
	from, size int
	epoch      *epochs.Epoch // the latest, when it was parsed
	position   int           // of the peer there

	votes     *wire.Message
	log       log.Message
	change    *epochs.Message
	nextRules *vote.Rules // if change has an epoch link that leads on from epoch
	handover  []byte
	snapshot  vouched.Message
	base      *baseMessage
}

// Parse checks a message's form. It may run beside any other call. An error shows
// that the peer is faulty, and the host drops its link.
func (m *Member) Parse(from int, message Message) (a Arrival, err error) {
	e := m.Epoch()
	a = Arrival{from: from, size: message.Size(), epoch: e, position: e.Position(from)}
	switch {
	case len(message.Change) > 0 && message.Change[0] == SnapshotFrame:
		a.snapshot, err = vouched.Parse(message.Change[1:])
	case len(message.Change) > 0 && message.Change[0] == BaseFrame:
		a.base, err = parseBaseFrame(message.Change)
	case message.Change != nil:
		err = m.parseChange(&a, message.Change)
	case message.Term != uint32(e.Term) || a.position < 0:
	case message.Votes != nil:
		a.votes = message.Votes
	default:
		a.log, err = log.Parse(e.Rules, message.Log)
	}
	return a, err
}

func (m *Member) parseChange(a *Arrival, frame []byte) error {
	if a.epoch.List == nil {
		return nil
	}
	if len(frame) > 0 && frame[0] >= epochs.FirstHandoverFrame {
		a.handover = frame
		return nil
	}
	message, err := epochs.Parse(frame)
	if a.change = &message; err == nil && message.Link != nil && message.Link.Next.Epoch == a.epoch.List.Epoch+1 {
		a.nextRules, err = m.chain.directory.Check(a.epoch, message.Link)
	}
	return err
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
	until := m.inbox.queue(peer).logPace.pausedUntil
	if position := m.seat.Position(peer); position >= 0 {
		return max(until, m.engine.ListenAt(position))
	}
	return until
}

// Deliver takes in a message. If it returns a job, the host runs and finishes that
// before it delivers the peer's next message. So the links share the hashing of
// the log's large frames, and no vote of another peer waits for it.
func (m *Member) Deliver(now time.Duration, a Arrival) *Job {
	if !m.enter(now) {
		return nil
	}
	joined := a.epoch.List == nil || m.joined(a.from, a.epoch)
	if a.votes != nil && joined {
		m.inbox.put(a)
		return nil
	}
	m.inbox.queue(a.from).logPace.charge(m.now, a.size, a.epoch.Rules.Members)
	var job *Job
	switch {
	case a.log != nil && joined:
		return m.beginLogCheck(a)
	case a.snapshot != nil:
		job = m.receiveSnapshotFrame(a)
	case a.base != nil:
		m.receiveBase(a.from, a.base)
	case a.change != nil:
		m.receiveChange(a)
	case a.handover != nil:
		if job = m.handoverFrame(a.from, a.handover); job != nil {
			job.worker = linkReader
		}
	}
	m.leave()
	return job
}
