package member

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/vouched"
)

// This file offers our bases to the peers, and serves their parts. Its frames cross epochs,
// so that one way serves a member that was away and a joiner alike.

// A Change frame about the bases of a trimmed log has a header, which is BaseFrame and the
// height that the sender's log starts from, and then a vouched.Message.
const (
	BaseFrame       = 0x30
	BaseFrameHeader = 1 + 8
)

const (
	// maxPartRequests is above what an honest peer has waiting.
	maxPartRequests = 8
	// partRate is how many bytes a second we serve one peer, and partCost what a request counts as.
	partRate = 64 << 20
	partCost = 16 << 10
)

type baseMessage struct {
	start uint64
	vouched.Message
}

func parseBaseFrame(frame []byte) (*baseMessage, error) {
	if len(frame) < BaseFrameHeader {
		return nil, errors.New("a message about the base of the log is cut short")
	}
	message, err := vouched.Parse(frame[BaseFrameHeader:])
	if reply, ok := message.(*vouched.Reply); ok {
		reply.Sum()
	}
	return &baseMessage{binary.BigEndian.Uint64(frame[1:]), message}, err
}

// baseExchange is what we and the peers have told each other about bases.
type baseExchange struct {
	peers  []basePeer
	wakeAt time.Duration
}

type basePeer struct {
	offered  bool // it has our latest offers
	requests []vouched.Request
	paidAt   time.Duration

	start  uint64
	offers vouched.Offers
}

func (m *Member) basePeer(peer int) *basePeer {
	x := &m.baseExchange
	x.peers = append(x.peers, make([]basePeer, max(0, peer+1-len(x.peers)))...)
	return &x.peers[peer]
}

// forgetBases is for a link that ends, or makes way for a new one.
func (m *Member) forgetBases(peer int) {
	p := m.basePeer(peer)
	*p, m.baseExchange.wakeAt = basePeer{paidAt: p.paidAt}, m.now
	m.skip.forget(peer)
}

func (m *Member) offerBases() {
	x := &m.baseExchange
	for i := range x.peers {
		x.peers[i].offered = false
	}
	x.wakeAt = m.now
	m.log.machine.Offer(m.bases())
}

func (m *Member) sendBase(peer int, message vouched.Message, bulk bool) {
	m.sendChange(peer, message.Append(binary.BigEndian.AppendUint64([]byte{BaseFrame}, m.log.machine.Base().Height)), bulk)
}

func (m *Member) receiveBase(from int, message *baseMessage) {
	p := m.basePeer(from)
	switch about := message.Message.(type) {
	case vouched.Offers:
		p.start, p.offers = message.start, about
		m.hearOffers(from)
	case vouched.Request:
		if len(p.requests) < maxPartRequests {
			p.requests, m.baseExchange.wakeAt = append(p.requests, about), m.now
		}
	case *vouched.Reply:
		m.takePart(from, about)
	}
}

func (m *Member) tendBases() {
	x := &m.baseExchange
	if x.wakeAt > m.now {
		return
	}
	x.wakeAt = Never
	bases := m.bases()
	var offers vouched.Offers
	for _, b := range bases {
		offers = append(offers, b.Offer())
	}
	for peer := range x.peers {
		if p := &x.peers[peer]; !p.offered && len(offers) > 0 {
			p.offered = true
			m.sendBase(peer, offers, false)
		}
		m.serveParts(peer, bases)
	}
}

func (m *Member) serveParts(peer int, bases []*log.Base) {
	const credit = 100 * time.Millisecond
	x := &m.baseExchange
	for p := &x.peers[peer]; len(p.requests) > 0; p.requests = p.requests[1:] {
		if p.paidAt > m.now+credit {
			x.wakeAt = min(x.wakeAt, p.paidAt)
			return
		}
		data, err := log.BasePart(m.log.store, bases, p.requests[0])
		if err != nil {
			m.FailLog(err)
			return
		}
		p.paidAt = max(p.paidAt, m.now) + time.Duration(partCost+len(data))*time.Second/partRate
		m.sendBase(peer, &vouched.Reply{Request: p.requests[0], Data: data}, len(data) >= partCost)
	}
}
