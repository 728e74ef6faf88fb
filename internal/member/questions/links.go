package questions

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// links knows which peers are connected, and exchanges greetings with them. A
// greeting shows a member the latest vote batch that it has signed, and so tells it if
// its disk is an old copy.
type links struct {
	*env
	peers              []link
	connected, greeted int
}

type link struct {
	connected, greeted bool
	greetAt            time.Duration // when to greet again, if it has not greeted us
	witness            *vote.Batch   // its latest vote batch, perhaps unverified: only it gets it back
}

func newLinks(e *env) *links { return &links{env: e, peers: make([]link, e.core.Members)} }

func (l *links) up(member int) {
	p := &l.peers[member]
	p.connected = true
	l.connected++
	if !l.config.NeverRestored {
		l.greet(member, !p.greeted)
	}
}

func (l *links) down(member int) {
	if p := &l.peers[member]; p.connected {
		p.connected = false
		l.connected--
	}
}

// quorate reports whether we are connected to a quorum.
func (l *links) quorate() bool { return l.connected+1 >= l.core.Quorum() }

// confirmed reports whether our votes may leave: a quorum has had its chance to
// show that our disk is an old copy. Without a quorum they would decide nothing.
func (l *links) confirmed() bool {
	return l.config.NeverRestored || l.greeted+1 >= l.core.Quorum()
}

// connectedPeers returns the peers that have a link, in order.
func (l *links) connectedPeers() []int {
	members := make([]int, 0, l.connected)
	for member := range l.peers {
		if l.peers[member].connected {
			members = append(members, member)
		}
	}
	return members
}

// witness keeps the latest of a peer's own vote batches, for our next greeting.
func (l *links) witness(member int, batches []*vote.Batch) {
	p := &l.peers[member]
	for _, b := range batches {
		if b.Signer == member && (p.witness == nil || b.Sequence > p.witness.Sequence) {
			p.witness = b
		}
	}
}

func (l *links) greet(member int, answer bool) {
	p := &l.peers[member]
	if p.witness != nil {
		p.witness = p.witness.Excerpt(0)
	}
	p.greetAt = l.now + l.delays(stallWait)
	l.send(member, &wire.Message{Greeting: &wire.Greeting{Witness: p.witness, Answer: answer}})
}

// greetAgain repeats a greeting that has had no answer.
func (l *links) greetAgain(member int) (next time.Duration) {
	p := &l.peers[member]
	if !p.connected || p.greeted || l.config.NeverRestored {
		return Never
	}
	if p.greetAt <= l.now {
		l.greet(member, true)
	}
	return p.greetAt
}

// receiveGreeting reports whether this is the greeting that confirms us.
func (l *links) receiveGreeting(member int, g wire.Greeting, wasted *work) (confirms bool) {
	if g.Witness != nil {
		wasted.check(g.Witness)
	}
	if g.Answer {
		l.greet(member, false)
	}
	before := l.confirmed()
	if p := &l.peers[member]; !p.greeted {
		p.greeted = true
		l.greeted++
	}
	return !before && l.confirmed()
}
