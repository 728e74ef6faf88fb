package fault

import (
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/sim/trace"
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

	// links numbers each connection, so that a reset loses what is on its way.
	// Zero is no link.
	links       [MaxMembers][MaxMembers]int
	connections int
	// lostUnnoticed is true if a message has vanished from a link that stayed up.
	lostUnnoticed bool
}

func (r *run) stormy() bool { return r.Clock.Now() < r.heal }

func (r *run) apart(a, b int) bool {
	return r.partition != whole && r.side[a] != r.side[b] && !r.faulty[a] && !r.faulty[b]
}

// carry is the fate of a message in the network.
func (r *run) carry(from, to int, m *wire.Message) {
	if r.faulty[to] {
		r.carryToLiar(from, to, r.side[from], m)
		return
	}
	sent := r.Clock.Now()
	if r.stormy() {
		apart := r.apart(from, to)
		if r.happens(r.lossRate) || apart && (r.partition == swallowing || r.partition == oneWay && r.side[from] == 0) {
			r.lostUnnoticed = true
			return
		}
		if apart && r.partition == holding {
			sent = r.mended
		}
		if r.happens(r.duplicateRate) {
			r.deliverAt(sent+r.transit(), from, to, m)
		}
	}
	r.deliverAt(sent+r.transit(), from, to, m)
}

// transit draws each delay on its own, so messages overtake each other.
func (r *run) transit() time.Duration {
	switch {
	case r.stormy() && r.happens(r.spikeRate):
		return r.upTo(20 * r.bound)
	case r.plot != nil:
		return r.bound // the adversary rushes what it wants sooner
	default:
		return r.upTo(r.bound)
	}
}

func (r *run) deliverAt(at time.Duration, from, to int, m *wire.Message) {
	link, sent := r.links[from][to], r.Clock.Now()
	if link == 0 {
		return
	}
	r.Clock.At(min(at, max(sent, r.heal)+r.bound), func() {
		if r.links[from][to] == link {
			r.Deliver(from, to, r.transcode(from, m), sent)
		}
	})
}

func (r *run) transcode(from int, m *wire.Message) *wire.Message {
	if !r.encode {
		return m
	}
	decoded, err := wire.Decode(m.Encode())
	if err != nil {
		r.Checker.Failed(from, err)
		return m
	}
	return decoded
}

// connect makes a new link if there can be one, in the place of any old one.
func (r *run) connect(a, b int) {
	if a == b || !r.reachable(a) || !r.reachable(b) || r.partition == severing && r.apart(a, b) {
		return
	}
	r.connections++
	r.links[a][b], r.links[b][a] = r.connections, r.connections
	for _, end := range [2][2]int{{a, b}, {b, a}} {
		if !r.faulty[end[0]] {
			r.Members[end[0]].LinkUp(end[1])
		}
	}
}

func (r *run) reachable(member int) bool { return r.faulty[member] || r.Members[member].Up() }

func (r *run) disconnect(a, b int) {
	if r.links[a][b] == 0 {
		return
	}
	r.links[a][b], r.links[b][a] = 0, 0
	for _, end := range [2][2]int{{a, b}, {b, a}} {
		if !r.faulty[end[0]] {
			r.Members[end[0]].LinkDown(end[1])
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
		if r.links[a][b] == 0 {
			r.connect(a, b)
		}
	})
}

func (r *run) scheduleWeather() {
	for member := range r.members {
		r.side[member] = member % 2
	}
	if r.divided {
		r.divide(holding, r.heal)
	}
	if r.heal == 0 {
		return
	}
	for range r.partitions {
		r.Clock.At(r.early(r.heal-1), func() {
			for member := range r.members {
				r.side[member] = r.IntN(2)
			}
			r.divide(pick(r.dice, holding, swallowing, oneWay, severing), min(r.heal, r.Clock.Now()+r.upTo(r.heal)))
		})
	}
	for range r.resets {
		r.Clock.At(r.early(r.heal-1), func() { r.connect(r.IntN(r.members), r.IntN(r.members)) })
	}
}

// divide starts a partition between the present sides.
func (r *run) divide(p partition, until time.Duration) {
	r.setPartition(p)
	r.mended = until
	r.Clock.At(until, func() {
		if r.mended == until {
			r.setPartition(whole)
		}
	})
}

func (r *run) setPartition(p partition) {
	r.partition = p
	r.Record(trace.Event{Kind: trace.Note, Text: fmt.Sprint("partition ", p)})
	r.eachPair(func(a, b int) {
		if p == severing && r.apart(a, b) {
			r.disconnect(a, b)
		}
	})
	r.connectMissing()
}
