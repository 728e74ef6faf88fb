package fault

import (
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/sim/trace"
)

const (
	// lossWait lets members notice a loss on a link that stayed up. It is their
	// longest wait between asks, and a reply's, on the slowest clock.
	lossWait = 300 * delay
	// patience is how long after healing a member may lack a decision. It is
	// several times what the last round allowed would take to reach.
	patience = 20_000 * delay
)

// healAll ends all faults but the liars', and starts to wait for the members to finish.
func (r *run) healAll() {
	r.Record(trace.Event{Kind: trace.Note, Text: "healed"})
	r.partition = whole
	for _, i := range r.Honest {
		r.restart(i)
	}
	r.connectMissing()
	if r.relink && r.heal > 0 {
		r.eachPair(r.connect)
		r.lostUnnoticed = false
	}
	if r.kind != Small {
		r.Clock.After(calmLoad, r.auditLag)
		r.Clock.After(calmLoad, r.await)
		return // queues make the delays on a loaded link too uncertain for a bound on rounds
	}
	wait := r.bound
	if r.lostUnnoticed {
		wait = lossWait
	}
	r.Clock.After(wait, func() { r.Checker.Calm(r.timelyRound()) })
	r.await()
}

// await ends the run once the honest members have nothing left to do.
func (r *run) await() {
	if slices.ContainsFunc(r.Honest, func(i int) bool { return !r.Hosts[i].Up() }) {
		return // it could not restart, and the checker knows
	}
	late := r.Clock.Now() > r.heal+patience
	if r.finished = r.usersAnswered(late) && r.allDecided(late) && r.switchedOver(late) && r.logAgreed(late) && r.trimsDone(late) &&
		r.entryProved(late) && r.pollsSettled(late) && r.appsLevel(late) && r.stampProved(late) && r.allReady(late); r.finished {
		r.auditMemory()
		r.auditTraffic()
	}
	r.Clock.After(2*r.bound+(r.Clock.Now()-r.heal)/8, r.await)
}

// Each of the following reports whether a goal is reached. If not, and it is late,
// it tells the checker.

func (r *run) usersAnswered(late bool) bool {
	for _, u := range r.users {
		if !u.done {
			if late {
				r.Checker.Unfinished("member %d never takes a proposal for %q", u.member, u.keys[0].Name())
			}
			return false
		}
	}
	for _, w := range r.writers {
		if w.state != answered && w.state != abandoned {
			if late {
				r.Checker.Unfinished("member %d never orders %.40q; its log is %+v", w.member, w.entries[0].Data, r.Hosts[w.member].Member.LogStatus())
			}
			return false
		}
	}
	return true
}

func (r *run) allDecided(late bool) bool {
	owed := r.Checker.Owed()
	for _, i := range r.Honest {
		for _, key := range owed {
			if !r.hasDecided(i, key) {
				if late {
					r.Checker.Undecided(i, key)
				}
				return false
			}
		}
	}
	return true
}

func (r *run) hasDecided(i int, key string) bool {
	_, err := r.Hosts[i].Member.Outcome(vote.Key(key))
	return err == nil
}

func (r *run) logAgreed(late bool) bool {
	for _, i := range r.Honest {
		if shown, length := r.Checker.Shown(i), r.Checker.LogLength(); shown < length {
			if late {
				r.Checker.Unfinished("member %d never gets beyond %d of %d entries", i, shown, length)
			}
			return false
		}
	}
	return true
}

func (r *run) allReady(late bool) bool {
	for _, i := range r.Honest {
		if s := r.Hosts[i].Member.Status(); s.NoQuorum || s.CatchingUp {
			if late {
				r.Checker.Unfinished("member %d never becomes ready: it is %+v behind", i, s.Behind)
			}
			return false
		}
	}
	return true
}

// entryProved has one member prove one entry that it keeps.
func (r *run) entryProved(late bool) bool {
	a := &r.audit
	if r.Checker.LogLength() == 0 {
		return true
	}
	if a.index == 0 {
		a.prover = pick(r.dice, r.Honest...)
	}
	if first := r.Hosts[a.prover].Member.LogFirst(); first > r.Checker.LogLength() {
		return true
	} else if a.index < first {
		a.index = first + pick(r.dice, 0, r.Uint64N(r.Checker.LogLength()+1-first))
	}
	var encoded []byte
	h := r.Hosts[a.prover]
	h.Do(func(time.Duration) { encoded, _ = h.Member.Prove(a.index) }) // an error stops the member, which the checker sees
	if encoded == nil {
		if late {
			r.Checker.Unfinished("member %d never proves entry %d", a.prover, a.index)
		}
		return false
	}
	if err := proof.Check(a.rules, a.index, []byte(r.Checker.EntryAt(a.index)), encoded); err != nil {
		r.Checker.Unproved(a.prover, a.index, err)
	}
	return true
}
