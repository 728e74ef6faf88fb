package member

import (
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/log"
)

// peerLink is what a member knows of its present link to a peer. One link outlasts any
// number of epochs. The engine and the log's machine see it only while it is joined:
// while both ends are live in one epoch.
type peerLink struct {
	up, upgraded bool
	joinedIn     *epochs.Epoch // or nil

	theirs, ours epochs.Standing // as each end has last told the other
	heard, told  bool
	linkSent     int // the term of the last epoch link that we sent

	// About the change that is under way.
	signature                   *epochs.Signature // that we have yet to look at
	gotSignature, sentSignature bool
	ready                       *epochs.Ready // that may have yet to get into the log
	sentReady, forged           bool
}

var firstStanding = epochs.Standing{Live: true}

func (p *peerLink) speaksOfChanges() bool { return p.up && p.upgraded }

// link returns the state of a peer's link. The pointer is good until the next call.
func (m *Member) link(peer int) *peerLink {
	if missing := peer + 1 - len(m.links); missing > 0 {
		m.links = append(m.links, make([]peerLink, missing)...)
	}
	return &m.links[peer]
}

// joined reports whether the engine and the log's machine of an epoch have a link to a peer.
func (m *Member) joined(peer int, e *epochs.Epoch) bool {
	return peer < len(m.links) && m.links[peer].joinedIn == e && e == m.Epoch()
}

// tendLink tells a peer where we stand and what it has missed, and joins or parts the link.
func (m *Member) tendLink(peer int) {
	p, latest := m.link(peer), m.Epoch()
	own := epochs.Standing{Term: latest.Term, Live: m.live()}
	if p.speaksOfChanges() && (own != p.ours || p.heard && !p.told) {
		p.ours, p.told = own, true
		m.sendChange(peer, own.Frame(), false)
	}
	if next := p.theirs.Term + 1; p.heard && next <= latest.Term && next > p.linkSent {
		p.linkSent = next
		m.sendChange(peer, epochs.LinkFrame(latest.At(next).Link), false)
	}
	wanted := p.up && own.Live && p.theirs == own && latest.Position(peer) >= 0
	if !wanted || p.joinedIn != latest {
		m.part(peer)
	}
	if wanted && p.joinedIn == nil {
		p.joinedIn = latest
		m.join(latest.Position(peer), p.upgraded)
	}
}

// join gives the parts that speak in positions a new link.
func (m *Member) join(position int, upgraded bool) {
	m.engine.LinkUp(m.now, position)
	m.log.machine.SetUpgraded(position, upgraded)
	m.log.machine.LinkUp(position)
}

// part undoes join, at each part that is still in the epoch.
func (m *Member) part(peer int) {
	p := m.link(peer)
	e := p.joinedIn
	if p.joinedIn = nil; e == nil {
		return
	}
	if m.seat == e {
		m.engine.LinkDown(e.Position(peer))
	}
	if m.log.epoch == e {
		m.log.machine.LinkDown(e.Position(peer))
	}
}

// hearStanding ignores a step back, or a liar could have its link joined again and again.
func (m *Member) hearStanding(peer int, s epochs.Standing) {
	if p := m.link(peer); !p.heard || s.Term > p.theirs.Term || s.Term == p.theirs.Term && s.Live {
		p.theirs, p.heard = s, true
		m.tendLink(peer)
	}
}

// sendChange sends a frame about a change of members to a peer of any epoch.
func (m *Member) sendChange(peer int, frame []byte, bulk bool) {
	if m.link(peer).speaksOfChanges() {
		m.config.Network.Send(peer, Message{Change: frame, Bulk: bulk})
	}
}

// sendIn sends votes or a frame of the log to a position in an epoch, or to log.Everyone.
func (m *Member) sendIn(e *epochs.Epoch, to int, message Message) {
	message.Term = uint32(e.Term)
	switch {
	case e != m.Epoch() || e.Self < 0:
	case to != log.Everyone:
		if e.List == nil || m.joined(e.Peers[to], e) {
			m.config.Network.Send(e.Peers[to], message)
		}
	case e.Term == 0 && len(m.change.contacts) < len(e.Peers):
		m.config.Network.Broadcast(message)
	default:
		m.multicast(e, message)
	}
}

// multicast starts with our neighbour, so that no member is always served last.
func (m *Member) multicast(e *epochs.Epoch, message Message) {
	peers := make([]int, 0, len(e.Peers))
	for i := 1; i < len(e.Peers); i++ {
		if peer := e.Peers[(e.Self+i)%len(e.Peers)]; m.joined(peer, e) {
			peers = append(peers, peer)
		}
	}
	if network, can := m.config.Network.(Multicaster); can {
		network.Multicast(peers, message)
		return
	}
	for _, peer := range peers {
		m.config.Network.Send(peer, message)
	}
}

// voteNetwork is the network, as one epoch's engine sees it.
type voteNetwork struct {
	member *Member
	epoch  *epochs.Epoch
}

// engineNetwork returns the network for an engine in the epoch of our seat.
func (m *Member) engineNetwork() voteNetwork { return voteNetwork{m, m.seat} }

func (v voteNetwork) Send(to int, m *wire.Message) {
	v.member.sendIn(v.epoch, to, Message{Votes: m, Bulk: m.Bulk})
}

func (v voteNetwork) Broadcast(m *wire.Message) { v.Send(log.Everyone, m) }
