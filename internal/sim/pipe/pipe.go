// Package pipe is one direction of a simulated link. Like the real transport, it
// has two lanes. Each keeps its order, and bulk messages cross in pieces, so that
// later messages overtake them. A bulk message overtakes nothing.
package pipe

import (
	"time"

	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/sim/clock"
)

const (
	// Buffer is how many bytes may wait for one peer before its link is reset.
	Buffer = 32 << 20
	// overhead is a frame's header, and its share of the headers of TLS and TCP.
	overhead = 32
	piece    = 16 << 10
)

// Cost returns how many bytes a message takes on a link.
func Cost(m member.Message) int { return m.Size() + overhead }

// Pipe carries messages at a limited rate.
type Pipe struct {
	clock     *clock.Clock
	bandwidth int // bytes a second, or 0 for no limit

	busyUntil time.Duration
	bulk      []transfer // the first is crossing
	bulkBytes int

	lastUrgent, lastBulk time.Duration // arrivals
}

type transfer struct {
	left   int
	delay  time.Duration
	after  time.Duration // the arrival of the last message that was sent before it
	arrive func()
	ofLog  bool
}

// New returns an empty pipe. Its bandwidth is in bytes a second, and 0 is no limit.
func New(c *clock.Clock, bandwidth int) *Pipe { return &Pipe{clock: c, bandwidth: bandwidth} }

// Send calls arrive once a message has had its turn on the link, then its delay,
// and all earlier messages of its lane have arrived.
func (p *Pipe) Send(m member.Message, delay time.Duration, arrive func()) {
	switch {
	case p.bandwidth == 0 && m.Bulk:
		p.land(&p.lastBulk, max(p.lastUrgent, p.clock.Now()+delay), arrive)
	case p.bandwidth == 0:
		p.land(&p.lastUrgent, p.clock.Now()+delay, arrive)
	case !m.Bulk:
		p.land(&p.lastUrgent, p.occupy(Cost(m))+delay, arrive)
	default:
		size := Cost(m)
		p.bulk, p.bulkBytes = append(p.bulk, transfer{size, delay, p.lastUrgent, arrive, m.Votes == nil}), p.bulkBytes+size
		if len(p.bulk) == 1 {
			p.sendPiece()
		}
	}
}

// occupy takes the link for some bytes, and returns when the last has left.
func (p *Pipe) occupy(bytes int) time.Duration {
	p.busyUntil = max(p.busyUntil, p.clock.Now()) + time.Duration(bytes)*time.Second/time.Duration(p.bandwidth)
	return p.busyUntil
}

func (p *Pipe) sendPiece() {
	size := min(p.bulk[0].left, piece)
	p.clock.At(p.occupy(size), func() {
		if p.bulk == nil {
			return // closed
		}
		first := &p.bulk[0]
		if first.left, p.bulkBytes = first.left-size, p.bulkBytes-size; first.left == 0 {
			p.land(&p.lastBulk, max(first.after, p.clock.Now()+first.delay), first.arrive)
			p.bulk[0], p.bulk = transfer{}, p.bulk[1:]
		}
		if len(p.bulk) > 0 {
			p.sendPiece()
		}
	})
}

func (p *Pipe) land(last *time.Duration, at time.Duration, arrive func()) {
	*last = max(*last, at)
	p.clock.At(*last, arrive)
}

// Backlog returns how many bytes have yet to leave.
func (p *Pipe) Backlog() int {
	return p.bulkBytes + int(max(0, p.busyUntil-p.clock.Now()).Seconds()*float64(p.bandwidth))
}

// Close drops the bulk messages that have yet to leave, and returns how many bytes of
// the log's frames so never left. Whatever has left still arrives.
func (p *Pipe) Close() (unsentLog int) {
	for _, t := range p.bulk {
		if t.ofLog {
			unsentLog += t.left
		}
	}
	p.bulk, p.bulkBytes = nil, 0
	return unsentLog
}
