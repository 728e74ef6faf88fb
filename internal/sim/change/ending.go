package change

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

// patience is how long after healing, or after the last sleeper has woken, a goal may stay out of reach.
const patience = 10_000 * delay

// healAll ends all faults but the liars', and starts to wait for the members to finish.
func (r *run) healAll() {
	r.tell("healed")
	r.mend()
	r.await()
}

func (r *run) await() {
	late := r.clock.Now() > max(r.heal, r.wokeAt)+patience
	r.finished = !slices.ContainsFunc(r.goals, func(reached func(bool) bool) bool { return !reached(late) })
	for _, m := range r.machines {
		if m.honest() && m.running() && (r.finished || r.oneIn(8)) {
			for _, use := range m.Member.Footprint() {
				r.checker.Holds(m.number, use.What, use.Used, use.Limit)
			}
		}
	}
	r.clock.After(4*r.bound+(r.clock.Now()-r.heal)/8, r.await)
}

func (r *run) setFinalGoals() {
	var prover *machine
	var index uint64
	r.goals = append(r.goals, r.allSettled, func(late bool) bool {
		if prover == nil && r.checker.LogLength() > 0 {
			prover, index = pick(r.dice, r.current()...), 1+r.Uint64N(r.checker.LogLength())
		}
		return prover == nil || r.proves(prover, index, late)
	})
}

// allSettled reports whether each honest machine is a ready member with the whole log,
// or has retired.
func (r *run) allSettled(late bool) bool {
	last := r.lists[r.term()]
	for _, m := range r.machines {
		settled := !m.honest() || m.retired
		if m.honest() && isListed(last, m.number) {
			settled = m.running() && m.term == r.term() && m.Member.TookOver() && r.checker.Shown(m.number) == r.checker.LogLength()
			settled = settled && !m.Member.Status().NoQuorum && !m.Member.Status().CatchingUp && m.Member.Changes().HandedOver
		}
		if !settled {
			if late {
				r.checker.Unfinished("member %d never gets ready, or retires:%s", m.number, r.describeMachines())
			}
			return false
		}
	}
	return true
}

// proves has a member prove an entry of any epoch with the keys of the last.
func (r *run) proves(m *machine, index uint64, late bool) bool {
	if index = max(index, m.Member.LogFirst()); index > r.checker.LogLength() {
		return true // all are trimmed
	}
	var encoded []byte
	m.Do(func(time.Duration) { encoded, _ = m.Member.Prove(index) }) // an error stops the member, which the checker sees
	if encoded == nil {
		if late {
			r.checker.Unfinished("member %d never proves entry %d", m.number, index)
		}
		return false
	}
	rules, err := keyring.RulesOf(r.lists[r.term()])
	if err == nil {
		err = proof.Check(rules, index, []byte(r.checker.EntryAt(index)), encoded)
	}
	if err != nil {
		r.checker.Unproved(m.number, index, err)
	}
	return true
}

// describeMachines says where each machine that is up has got to.
func (r *run) describeMachines() string {
	var b strings.Builder
	for _, m := range r.machines {
		if !m.Up() {
			continue
		}
		status, changes := m.Member.Status(), m.Member.Changes()
		var peers []int
		for peer, link := range r.pipes[m.number] {
			if link != nil {
				peers = append(peers, peer)
			}
		}
		fmt.Fprintf(&b, "\n  member %d: term %d, height %d, links %v, no quorum %t, catching up %t, error %v, %+v",
			m.number, m.Member.Epoch().Term, status.Log.Height, peers, status.NoQuorum, status.CatchingUp, m.Member.Err(), changes)
	}
	return b.String()
}
