package questions

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/wire"
)

// The pace of reminders that bring nothing new. It is in real time and not in
// network delays, since a short delay says nothing of a link's width.
const (
	totalReminderRate = 60 << 10 // bytes a second, as all links may share one line
	maxReminderRate   = 20 << 10 // on one link: 3% of 5 Mbit/s
	minReminderRate   = 2 << 10
	firstSweepSpeedup = 4
	reminderCredit    = time.Second
)

// sweepKind says why we are going through all stalled instances for a peer.
type sweepKind uint8

const (
	noSweep      sweepKind = iota
	routineSweep           // it was time: the instances that are old
	firstSweep             // the link is new: all proposals without support, young ones first
)

// reminders are the asks for one peer that may well be in vain: about proposals
// without support, and about anything while there is no quorum. An instance that is
// young is asked about when its wait runs out. A sweep goes through the rest.
type reminders struct {
	young []*instance // latest last

	kind    sweepKind
	upTo    uint64      // the latest serial when the link came up
	picked  bool        // sweep has been filled
	sweep   []*instance // next last
	start   int         // how many it began with, all of them then in the table
	sweptTo uint64      // the serial of the last old instance, where the next sweep goes on
	sweepAt time.Duration

	out    bool
	earned int           // the size of page that the last one has earned by bringing votes
	paidAt time.Duration // when the bytes that were in vain are paid for
}

// old reports whether an instance has stalled for so long that its wait has
// stopped growing.
func (in *instance) old() bool { return in.stall.tries == maxDoublings }

// add makes room for the latest, which are the most likely to be fresh questions.
func (r *reminders) add(limit int, in *instance) {
	if len(r.young) >= limit {
		r.young[0], r.young = nil, r.young[1:]
	}
	r.young = append(r.young, in)
}

func (r *reminders) startOver(upTo uint64) {
	r.kind, r.upTo, r.picked = firstSweep, upTo, false
}

// stop keeps the pace and the place, so that a link that keeps breaking is neither
// filled nor shown the same instances every time.
func (r *reminders) stop() { *r = reminders{sweptTo: r.sweptTo, paidAt: r.paidAt} }

func (r *reminders) inSweep(in *instance) bool {
	if r.kind == firstSweep {
		return in.state.unsupported() && in.serial <= r.upTo
	}
	return in.state.live() && in.old()
}

// rank puts the young last, and before them the old from sweptTo downwards.
func (r *reminders) rank(in *instance) uint64 {
	const young = 1 << 63
	if !in.old() {
		return young | in.serial
	}
	return (in.serial - r.sweptTo) &^ young
}

// sendReminders sends the next page of reminders, if none is out and the pace allows.
func (a *asker) sendReminders(member int) (next time.Duration) {
	r := &a.reminders[member]
	if r.out || !a.links.peers[member].connected || !a.links.confirmed() {
		return Never
	}
	if r.kind == noSweep && r.sweepAt <= a.now {
		r.kind, r.picked = routineSweep, false
	}
	if r.kind == noSweep && len(r.young) == 0 {
		return r.sweepAt
	}
	if at := max(r.paidAt-reminderCredit, a.budgets.spareAt(member, inquiry)); at > a.now {
		return at
	}
	if r.kind != noSweep && !r.picked {
		r.sweep = a.pick(member, r.inSweep, r.rank)
		r.picked, r.start = true, len(r.sweep)
	}
	rate := min(max(totalReminderRate/(a.core.Members-1), minReminderRate), maxReminderRate)
	if r.kind == firstSweep {
		rate *= firstSweepSpeedup
	}
	p, m := a.newPage(member), &wire.Message{Bulk: true}
	// A page in vain is paid for in half a second, so a fresh question waits no longer.
	r.fill(p, max(r.earned, rate/2))
	if r.kind != noSweep && len(r.sweep) == 0 {
		r.kind, r.sweep, r.sweepAt = noSweep, nil, a.now+a.delays(sweepPeriod)
	}
	asked, sentAt := p.instances, a.now
	r.out = p.send(m, func(unanswered []*instance, reply answer) {
		vain := countUnmoved(asked, sentAt)
		size := (m.Size() + reply.size) * vain / len(asked)
		r.paidAt = max(r.paidAt, a.now) + time.Duration(size)*time.Second/time.Duration(rate)
		if r.out, r.earned = false, 0; 2*vain <= len(asked) {
			r.earned = min(4*m.Size(), urgentPageSize)
		}
		for _, in := range unanswered {
			r.add(a.limits.reminders, in)
		}
	})
	return r.nextSweepAt()
}

func (r *reminders) nextSweepAt() time.Duration {
	if r.kind == noSweep && !r.out {
		return r.sweepAt
	}
	return Never
}

// fill shares a page between the young and the sweep, so that neither starves.
func (r *reminders) fill(p *askPage, size int) {
	takeYoung := func(asks, size int) {
		for len(r.young) > 0 && p.hasRoom(asks, size) {
			p.add(pop(&r.young))
		}
	}
	takeYoung(wire.MaxAsks/2, size/2)
	// The sweep gets one in any case, as the young can use up a page's share of credit.
	for before := len(p.asks); len(r.sweep) > 0 && (len(p.asks) == before || p.hasRoom(wire.MaxAsks, size)); {
		in := pop(&r.sweep)
		if p.add(in); in.old() {
			r.sweptTo = in.serial
		}
	}
	takeYoung(wire.MaxAsks, size)
}

// countUnmoved counts the instances that have had no new vote since a time.
func countUnmoved(instances []*instance, since time.Duration) (count int) {
	for _, in := range instances {
		if in.state != finished && in.lastVote <= since {
			count++
		}
	}
	return count
}

func pop(stack *[]*instance) *instance {
	last := len(*stack) - 1
	in := (*stack)[last]
	(*stack)[last], *stack = nil, (*stack)[:last]
	return in
}
