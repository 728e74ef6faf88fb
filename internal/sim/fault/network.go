package fault

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/sim/host"
	"github.com/verdict-bft/verdict/internal/sim/pipe"
)

// partition is how the two sides of the honest members are kept apart.
type partition uint8

const (
	whole      partition = iota
	holding              // messages arrive when it ends
	swallowing           // messages vanish, and the links seem up
	oneWay               // the same, in one direction
	severing             // the links go down
)

func (p partition) String() string {
	return [...]string{"ends", "holds messages back", "swallows messages", "swallows messages one way", "cuts links"}[p]
}

// network joins the honest members. The liars reach every member at all times.
type network struct {
	side      [MaxMembers]int
	partition partition
	mended    time.Duration // when the partition ends

	// links has each direction of each connection, or nil. A reset replaces both,
	// and so loses what is on its way.
	links [MaxMembers][MaxMembers]*link
	dead  [MaxMembers]bool // liars that have stopped for good
	// lostUnnoticed is true if votes have vanished from a link that stayed up.
	lostUnnoticed bool
}

type link struct {
	*pipe.Pipe
	doomed bool // it is about to be reset, and carries nothing in order until then
}

func (r *run) stormy() bool { return r.Clock.Now() < r.heal }

func (r *run) apart(a, b int) bool {
	return r.partition != whole && r.side[a] != r.side[b] && !r.faulty[a] && !r.faulty[b]
}

// orderly reports whether a message travels as on a real link, which keeps its
// order and loses nothing while it is up. In small runs, votes fare worse.
func (r *run) orderly(m member.Message) bool { return m.Votes == nil || r.kind != Small }

// carry is the fate of an honest member's message in the network.
func (r *run) carry(from, to int, m member.Message) {
	if r.links[from][to] == nil {
		return
	}
	r.audit.sent(m)
	r.checkReadable(from, to, m)
	if r.faulty[to] {
		r.carryToLiar(from, to, r.side[from], m)
		return
	}
	var held time.Duration
	if r.stormy() {
		apart, lossRate := r.apart(from, to), r.lossRate
		if r.orderly(m) {
			lossRate /= 20 // each such loss takes a link with it
		}
		if r.happens(lossRate) || apart && (r.partition == swallowing || r.partition == oneWay && r.side[from] == 0) {
			r.lose(from, to, m)
			return
		}
		if apart && r.partition == holding {
			held = r.mended - r.Clock.Now()
		}
	}
	if r.orderly(m) {
		r.carryInOrder(from, to, m, held+r.transit(from, to))
		return
	}
	if r.stormy() && r.happens(r.duplicateRate) {
		r.deliverAt(r.Clock.Now()+held+r.transit(from, to), from, to, m)
	}
	r.deliverAt(r.Clock.Now()+held+r.transit(from, to), from, to, m)
}

func (r *run) lose(from, to int, m member.Message) {
	if r.orderly(m) {
		r.doom(from, to, min(r.upTo(8*r.bound), r.heal-r.Clock.Now()))
	} else {
		r.lostUnnoticed = true
	}
}

// doom has the members notice after a while that their link is dead, and make a new one.
func (r *run) doom(from, to int, wait time.Duration) {
	l := r.links[from][to]
	if l == nil || l.doomed {
		return
	}
	l.doomed = true
	r.Clock.After(wait, func() {
		if r.links[from][to] == l {
			r.connect(from, to)
		}
	})
}

// refused drops a liar's link now and then. Otherwise its lies go on more thickly
// than a real link would let them.
func (r *run) refused(i, liar int) {
	if r.oneIn(8) {
		r.doom(liar, i, 5*delay)
	}
}

// transit draws a message's delay. Those of a small run are so uneven that votes
// overtake each other.
func (r *run) transit(from, to int) time.Duration {
	switch {
	case r.distance != nil:
		return r.distance[from] + r.distance[to]
	case r.stormy() && r.happens(r.spikeRate):
		return r.upTo(20 * r.bound)
	case r.plot != nil:
		return r.bound // the adversary rushes what it wants sooner
	default:
		return r.upTo(r.bound)
	}
}

// latest is when all that is sent now must have crossed, bandwidth aside.
func (r *run) latest() time.Duration { return max(r.Clock.Now(), r.heal) + r.bound }

func (r *run) carryInOrder(from, to int, m member.Message, delay time.Duration) {
	l := r.links[from][to]
	if l == nil || l.doomed {
		return
	}
	if l.Backlog()+r.Hosts[to].Unread(from)+pipe.Cost(m) > pipe.Buffer {
		r.counts.Overflows++
		r.doom(from, to, 0)
		return
	}
	l.Send(m, min(delay, r.latest()-r.Clock.Now()), r.arrival(from, to, m))
}

func (r *run) deliverAt(at time.Duration, from, to int, m member.Message) {
	if r.links[from][to] != nil {
		r.Clock.At(min(at, r.latest()), r.arrival(from, to, m))
	}
}

// arrival delivers a message to an honest member, unless its link has been reset.
func (r *run) arrival(from, to int, m member.Message) func() {
	l, sent := r.links[from][to], r.Clock.Now()
	return func() {
		if r.links[from][to] == l {
			r.Deliver(from, to, r.transcode(from, m), sent)
		}
	}
}

func (r *run) transcode(from int, m member.Message) member.Message {
	if !r.encode || m.Votes == nil {
		return m
	}
	decoded, err := wire.Decode(m.Votes.Encode())
	if err != nil {
		r.Checker.Failed(from, err)
		return m
	}
	return member.Message{Votes: decoded}
}

// connect makes a new link if there can be one, in the place of any old one.
func (r *run) connect(a, b int) {
	if a == b || !r.reachable(a) || !r.reachable(b) || r.partition == severing && r.apart(a, b) {
		return
	}
	r.disconnect(a, b)
	bandwidth := r.bandwidth
	if r.fast != nil && r.fast[a] && r.fast[b] {
		bandwidth = 0
	}
	r.links[a][b] = &link{Pipe: pipe.New(&r.Clock, bandwidth)}
	r.links[b][a] = &link{Pipe: pipe.New(&r.Clock, bandwidth)}
	r.eachEnd(a, b, func(h *host.Host, peer int) { h.LinkUp(peer, !r.outdated[a] && !r.outdated[b]) })
}

func (r *run) reachable(i int) bool {
	return r.faulty[i] && !r.dead[i] || !r.faulty[i] && r.Hosts[i].Up()
}

func (r *run) disconnect(a, b int) {
	if r.links[a][b] == nil {
		return
	}
	r.closeLink(a, b)
	r.closeLink(b, a)
	r.links[a][b], r.links[b][a] = nil, nil
	r.eachEnd(a, b, (*host.Host).LinkDown)
}

// closeLink takes the batches that never left a member out of the count of traffic.
func (r *run) closeLink(from, to int) {
	if unsent := r.links[from][to].Close(); !r.faulty[from] {
		r.audit.logBytes -= unsent
	}
}

// eachEnd visits the processes at both ends of a link.
func (r *run) eachEnd(a, b int, visit func(h *host.Host, peer int)) {
	for _, end := range [2][2]int{{a, b}, {b, a}} {
		if !r.faulty[end[0]] {
			visit(r.Hosts[end[0]], end[1])
		}
		for _, p := range r.puppets[end[0]] {
			visit(p.host, end[1])
		}
	}
}

func (r *run) eachPair(visit func(a, b int)) {
	for a := range r.members {
		for b := range a {
			visit(a, b)
		}
	}
}

func (r *run) connectMissing() {
	r.eachPair(func(a, b int) {
		if r.links[a][b] == nil {
			r.connect(a, b)
		}
	})
}
