package log

import (
	"slices"

	"github.com/verdict-bft/verdict/internal/member/limit"
)

// The defaults and bounds of Config's scales.
const (
	DefaultPipeline = 4
	MaxWindow       = 64
	DefaultUnit     = 1 << 20
	MinUnit         = 256
	// DefaultSlotLife is long because near members go on settling heights at full
	// speed while a large batch crosses a slow link.
	DefaultSlotLife = 1 << 20
)

// Limits on the entries that were appended here and are not yet ordered, with the
// default unit.
const (
	MaxQueuedEntries = 200_000
	MaxQueuedBytes   = 64 * DefaultUnit
)

// usage measures one sender's batches.
type usage struct{ slots, bytes int }

func (u usage) fits(limit usage) bool { return u.slots <= limit.slots && u.bytes <= limit.bytes }
func (u usage) with(bytes int) usage  { return usage{u.slots + 1, u.bytes + bytes} }

// limits are the sizes of the queues and buffers. Those that must agree with each
// other are derived here, side by side.
type limits struct {
	batch, queue load

	// own bounds our batches that are not in the log, and allowance those of a peer
	// that we have echoed. The allowance is the larger because a peer may have
	// settled heights that we have not, or have lost its disk.
	own, allowance usage
	lateSlots      int // of one sender, counting those that we have only an echo quorum for
	early          int // bytes of one sender's batches that are too far ahead to echo
	handed         int // bytes that we carry for one origin, under the old rules

	link       int // bytes of batches that one peer has not confirmed
	promptLink int // the part of those that may go ahead of bulk data
	receipt    int // bytes that we take before we confirm them
	leastCost  int // what the smallest batch counts as, in all of these
	bulk       int // the size from which a frame is bulk data

	ahead    usage // batches that catching up has asked for, and that have not settled
	requests int   // batches that wait to be sent to one peer
	outlined int   // the weight of one peer's outlines of heights that we have not settled
}

func deriveLimits(c Config) limits {
	unit, window := c.Unit, int(c.Window)
	scaled := func(n int) int { return int(int64(n) * int64(unit) / DefaultUnit) }
	l := limits{
		batch:  load{scaled(maxBatchEntries), scaled(maxBatchBytes)},
		queue:  load{scaled(MaxQueuedEntries), scaled(MaxQueuedBytes)},
		own:    usage{min(window/2, maxClaims), 16 * unit},
		early:  16 * unit,
		handed: 8 * unit,

		link:       8 * unit,
		promptLink: unit / 16,
		receipt:    unit / 32,
		leastCost:  max(1, unit/32/maxReceipt),
		bulk:       unit / 128,

		ahead:    usage{64 * window, 16 * unit},
		outlined: 512 * window,
	}
	l.allowance = usage{2*l.own.slots + window, 2 * l.own.bytes}
	l.lateSlots = 2 * l.allowance.slots
	l.requests = 2 * l.ahead.slots
	return l
}

// cost is what a batch's frame counts as in a buffer.
func (l *limits) cost(frame []byte) int { return max(len(frame), l.leastCost) }

// Footprint returns the use of each queue and buffer. Of those that there is one of
// for each peer, it gives the fullest.
func (m *Machine) Footprint() []limit.Use {
	l, n, q := &m.limits, m.rules.Members, &m.queue
	fullest := func(use func(*peer) int) (most int) {
		for i := range m.peers {
			most = max(most, use(&m.peers[i]))
		}
		return most
	}
	handed := make([]int, n)
	for _, c := range q.carried {
		if c.origin != m.config.Self {
			handed[c.origin] += len(c.body)
		}
	}
	// One frame, or one height, may begin within a limit and end beyond it.
	frame, outline := l.batch.bytes+maxBatchOverhead(n), maxOutline(n)
	// The heights in reach have their batches fetched whatever catching up has asked for.
	inReach := 2*int(m.config.Pipeline)*n + outline
	own, ownLimit := usage{}, l.own
	if m.config.Self != Nobody {
		own = m.peers[m.config.Self].echoed
		if m.hasReplacedSlot() {
			ownLimit = l.allowance
		}
	}
	use := func(what string, used, most int) limit.Use { return limit.Use{What: what, Used: used, Limit: most} }
	return []limit.Use{
		use("entries that wait to be ordered", q.own.entries, l.queue.entries),
		use("bytes that wait to be ordered", q.own.bytes, l.queue.bytes),
		use("retries that wait for a queued entry", q.following, l.queue.entries),
		use("reads that wait for a quorum", len(m.barriers.polled)+len(m.barriers.waiting), l.queue.entries),
		use("open heights", len(m.heights), int(m.config.Window)),
		use("own batches that are not in the log", own.slots, ownLimit.slots),
		use("bytes of own batches that are not in the log", own.bytes, ownLimit.bytes),
		use("one sender's echoed batches that are not in the log", fullest(func(p *peer) int { return p.echoed.slots }), l.allowance.slots),
		use("bytes of one sender's echoed batches that are not in the log", fullest(func(p *peer) int { return p.echoed.bytes }), l.allowance.bytes),
		use("one sender's late slots", fullest(func(p *peer) int { return len(p.late) }), l.lateSlots+l.allowance.slots+int(m.config.Window)+maxClaims),
		use("bytes of one sender's early batches", fullest(func(p *peer) int { return p.earlyBytes }), l.early),
		use("bytes carried for one origin", slices.Max(handed), l.handed),
		use("bytes of batches that one peer has not confirmed", fullest(func(p *peer) int { return p.outbox.bytes }), l.link+l.promptLink+frame),
		use("batches that wait for one peer's link", fullest(func(p *peer) int { return len(p.outbox.waiting) }), l.requests),
		use("batches that one peer has announced", fullest(func(p *peer) int { return len(p.inflow.announced) }), l.link/l.bulk+1),
		use("batches that are wanted", len(m.wants.bySlot), l.ahead.slots+outline+inReach),
		use("bytes that catching up has asked for", m.catchUp.ahead.bytes, l.ahead.bytes+outline*frame),
		use("one peer's outlines", fullest(func(p *peer) int { return p.outlined }), l.outlined+outline+1),
		use("outlines that one peer has not settled", fullest(func(p *peer) int { return p.feed.weight }), l.outlined+outline+1),
	}
}
