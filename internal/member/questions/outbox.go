package questions

import (
	"slices"
	"time"
)

// outbox sends our durable vote batches to all peers. Most leave at once. Those that
// only add to a backlog of proposals without support go as bulk, and no faster than
// a peer with no room for them can turn them away. So no backlog is a flood, however
// large our MaxPending.
type outbox struct {
	*env
	budgets *budgets // the pace is our own account of waste, which nothing else uses
	links   *links

	waiting []signedVoteBatch // oldest first
	votes   int               // in waiting
	excused uint64            // how many of our decisions have paid for a proposal
}

// post sends a vote batch, or leaves it for drain. One that must wait for greetings goes
// out with the asks that follow them.
func (o *outbox) post(signed signedVoteBatch) {
	switch {
	case !o.links.confirmed():
	case !signed.backlog || len(signed.casts) < smallBatch && o.turnAt(signed) <= o.now:
		o.broadcast(signed)
	default:
		signed.casts = slices.Clone(signed.casts) // or it would pin the whole flush
		o.waiting = append(o.waiting, signed)
		o.votes += len(signed.casts)
	}
}

// drain sends the waiting vote batches whose turn has come.
func (o *outbox) drain() (next time.Duration) {
	for len(o.waiting) > 0 {
		oldest := o.waiting[0]
		if at := o.turnAt(oldest); at <= o.now {
			for _, m := range oldest.messages {
				m.Bulk = true
			}
			o.broadcast(oldest)
		} else if o.votes <= o.limits.outbox {
			return at
		} // and otherwise it is left to reminders, like a vote batch that a link has lost
		o.waiting[0], o.waiting = signedVoteBatch{}, o.waiting[1:]
		o.votes -= len(oldest.casts)
	}
	return Never
}

func (o *outbox) turnAt(signed signedVoteBatch) time.Duration {
	return o.budgets.batchAt(o.config.Self, waste, len(signed.casts))
}

func (o *outbox) broadcast(signed signedVoteBatch) {
	if signed.backlog {
		o.pay(signed)
	}
	for _, m := range signed.messages {
		if o.err == nil {
			o.config.Network.Broadcast(m)
		}
	}
}

// pay charges us twice what a peer counts for turning a vote batch away. Each decision
// pays for one proposal, as it does at the peer, so that a member that is merely
// ahead of the others keeps its speed.
func (o *outbox) pay(signed signedVoteBatch) {
	decisions := o.stats.DecidedYes + o.stats.DecidedNo
	o.excused = max(o.excused, decisions-min(decisions, usualMaxPending/6))
	unpaid := len(signed.casts) - int(min(decisions-o.excused, uint64(len(signed.casts))))
	o.excused += uint64(len(signed.casts) - unpaid)

	w := work{frames: 2, misses: 2 * unpaid}
	w.drop(2 * signed.source.batch.Size() * unpaid / len(signed.casts))
	o.budgets.charge(o.config.Self, waste, w)
}
