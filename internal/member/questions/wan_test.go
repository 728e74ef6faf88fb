package questions_test

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/wire"
)

const megabit = 1_000_000 / 8 // in bytes a second

// wan gives each link a length and a width. Its links keep their order and lose
// nothing while they are up, and other messages overtake bulk. It fails the test if
// a member pauses the link of an honest peer.
type wan struct {
	c      *cluster
	oneWay time.Duration
	rate   int // bytes a second in each direction, or 0 for no limit
	pipes  map[[2]*peer]*pipe
}

// pipe is one direction of a link.
type pipe struct {
	cut              bool
	freeAt, bulkFree time.Duration
	bytes            int
}

func (c *cluster) spreadOut(oneWay time.Duration, rate int) *wan {
	c.wan = &wan{c: c, oneWay: oneWay, rate: rate, pipes: map[[2]*peer]*pipe{}}
	return c.wan
}

func (w *wan) pipe(from, to *peer) *pipe {
	ends := [2]*peer{from, to}
	if w.pipes[ends] == nil {
		w.pipes[ends] = &pipe{}
	}
	return w.pipes[ends]
}

func (w *wan) carry(from, to *peer, m *wire.Message) {
	p, now, sender, receiver := w.pipe(from, to), w.c.clock.Now(), from.Engine, to.Engine
	if p.cut || !to.Up() {
		return
	}
	var takes time.Duration
	if p.bytes += m.Size(); w.rate > 0 {
		takes = time.Duration(m.Size()) * time.Second / time.Duration(w.rate)
	}
	p.bulkFree = max(p.bulkFree, now) + takes
	sent := p.bulkFree
	if !m.Bulk {
		p.freeAt = max(p.freeAt, now) + takes
		sent = p.freeAt
	}
	w.c.clock.At(sent+w.oneWay, func() {
		if p.cut || from.Engine != sender || to.Engine != receiver {
			return
		}
		if to.Deliver(from.number, m); to.Engine.ListenAt(from.number) > to.Now() {
			w.c.t.Fatalf("at %v, %c takes %c for a flood", to.Now(), to.name, from.name)
		}
	})
}

// cutOff breaks a member's links to the honest members.
func (w *wan) cutOff(p *peer) {
	for _, other := range w.c.honest() {
		if other != p {
			w.pipe(p, other).cut, w.pipe(other, p).cut = true, true
			p.LinkDown(other.number)
			other.LinkDown(p.number)
		}
	}
}

func (w *wan) reconnect(p *peer) {
	for _, other := range w.c.honest() {
		if other != p {
			delete(w.pipes, [2]*peer{p, other})
			delete(w.pipes, [2]*peer{other, p})
			p.LinkUp(other.number)
			other.LinkUp(p.number)
		}
	}
}

// timeQuestion returns how long it takes until all have decided a new question.
func (c *cluster) timeQuestion(proposers ...*peer) time.Duration {
	c.t.Helper()
	key, began := names(c.clock.Now().String(), 1)[0], c.clock.Now()
	c.propose(key, yes, proposers...)
	c.decide(time.Minute, key)
	return c.clock.Now() - began
}
