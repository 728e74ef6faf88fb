package fault

import (
	"time"

	"github.com/verdict-bft/verdict/internal/sim/trace"
)

func (r *run) scheduleCrashes() {
	if r.heal == 0 {
		return
	}
	for range r.crashes {
		r.crashAfter(r.faultTime(), pick(r.dice, r.Honest...))
	}
	if r.blackout {
		wait := r.faultTime()
		for _, member := range r.Honest {
			r.crashAfter(wait, member)
		}
	}
}

// maybeCrash now and then crashes a member around the sync of a vote.
func (r *run) maybeCrash(member int) {
	if r.stormy() && r.happens(r.voteCrashRate/2) {
		r.crashAfter(r.early(r.syncTime), member)
	}
}

// crashAfter takes a member down for a while, unless the network has healed by then.
func (r *run) crashAfter(wait time.Duration, member int) {
	r.Clock.After(wait, func() {
		if !r.crash(member) {
			return
		}
		downtime := r.early(8 * r.bound)
		if r.kind != Small {
			downtime = r.early(r.heal)
		}
		r.Clock.At(min(r.heal, r.Clock.Now()+downtime), func() { r.restart(member) })
	})
}

// crash reports whether it has taken a member down. Healing starts it again.
func (r *run) crash(member int) bool {
	h := r.Hosts[member]
	if !r.stormy() || !h.Up() {
		return false
	}
	r.Record(trace.Event{Kind: trace.Crash, Member: member})
	r.counts.Crashes++
	r.counts.addMember(h.Member)
	h.Crash()
	r.dropWriters(member)
	r.reading[member] = 0
	for peer := range r.members {
		r.disconnect(member, peer)
	}
	return true
}

func (r *run) restart(member int) {
	h := r.Hosts[member]
	if h.Up() || r.asleep(member) {
		return
	}
	r.Record(trace.Event{Kind: trace.Restart, Member: member})
	if err := r.Start(member); err != nil {
		r.Checker.Failed(member, err)
		return
	}
	// What the disk has kept must be as sound as what was announced.
	for _, q := range r.questions {
		for _, key := range q.keys {
			if outcome, err := h.Member.Outcome(key); err == nil {
				r.Checker.Decided(member, string(key), outcome.Value)
				r.checkCertificate(member, key, outcome)
			}
		}
	}
	r.connectMissing()
	r.recallUsers(member)
}
