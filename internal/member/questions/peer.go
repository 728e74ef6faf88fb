package questions

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// peer is our state towards one other member.
type peer struct {
	connected bool
	badShare  bool

	greeted bool
	greetAt time.Duration // when to greet again, if it has not greeted us
	witness *vote.Batch   // its latest batch, perhaps unverified: only it gets it back

	asking
	feedPlace
	feedReader
	quota

	// What it has asked of us, while that waits for its budget.
	request *wire.Request
	poll    *wire.Cursor

	// For answering it, asking it, reading its feed, and messages that were of no use.
	service, inquiry, reading, waste budget
}

// LinkUp reports a new link. Whatever was sent to the peer before may be lost.
func (e *Engine) LinkUp(now time.Duration, member int) {
	if !e.enter(now) {
		return
	}
	e.LinkDown(member)
	p := &e.peers[member]
	p.connected = true
	e.connected++
	if !e.config.NeverRestored {
		e.greet(member, !p.greeted)
		p.behind, p.inGap = true, true
	}
	e.askAboutAll(member)
}

// LinkDown reports that there is no link to a peer.
func (e *Engine) LinkDown(member int) {
	p := &e.peers[member]
	if p.connected {
		e.connected--
	}
	p.connected, p.request, p.poll = false, nil, nil
	p.asking = asking{lastID: p.lastID}
	p.feedReader = feedReader{}
	e.endTurn(member)
}

// Ready reports whether we are connected to a quorum.
func (e *Engine) Ready() bool { return e.err == nil && e.connected+1 >= e.core.Quorum() }

// connectedPeers returns the peers that have a link, in order.
func (e *Engine) connectedPeers() []int {
	members := make([]int, 0, e.connected)
	for member := range e.peers {
		if e.peers[member].connected {
			members = append(members, member)
		}
	}
	return members
}

func (e *Engine) tendPeer(member int) {
	p := &e.peers[member]
	if p.connected && !p.greeted && !e.config.NeverRestored && e.due(p.greetAt) {
		e.greet(member, true)
	}
	e.sendRequest(member)
	e.serve(member)
}

func (e *Engine) send(member int, m *wire.Message) {
	if e.err == nil {
		e.config.Network.Send(member, m)
	}
}

func (p *peer) witnessed(member int, b *vote.Batch) {
	if b.Signer == member && (p.witness == nil || b.Sequence > p.witness.Sequence) {
		p.witness = b
	}
}

func (e *Engine) greet(member int, answer bool) {
	p := &e.peers[member]
	if p.witness != nil {
		p.witness = p.witness.Excerpt(0)
	}
	p.greetAt = e.now + e.delays(stallWait)
	e.due(p.greetAt)
	e.send(member, &wire.Message{Greeting: &wire.Greeting{Witness: p.witness, Answer: answer}})
}

// confirmed reports whether our votes may leave: a quorum has had its chance to
// show that our disk is an old copy. Without a quorum they would decide nothing.
func (e *Engine) confirmed() bool {
	return e.config.NeverRestored || e.greeted+1 >= e.core.Quorum()
}

func (e *Engine) receiveGreeting(member int, g wire.Greeting) {
	p := &e.peers[member]
	if g.Witness != nil {
		e.spend(&p.waste, e.costOfCheck(g.Witness))
	}
	if g.Answer {
		e.greet(member, false)
	}
	if p.greeted {
		return
	}
	confirmed := e.confirmed()
	p.greeted = true
	e.greeted++
	if !confirmed && e.confirmed() {
		for _, member := range e.connectedPeers() {
			e.askAboutAll(member)
		}
	}
}
