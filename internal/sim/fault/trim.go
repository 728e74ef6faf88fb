package fault

import (
	"errors"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/log"
)

// trimming is the state of a run's trims.
type trimming struct {
	approved [MaxMembers]uint64 // the highest index that each honest operator has given
	owed     uint64             // the highest that all of them mean to give
	rounds   int                // that have yet to begin
}

func (r *run) scheduleTrims() {
	p := r.trims
	if p == nil {
		return
	}
	if r.limits.LogKeySpan > 0 {
		r.Checker.ExpireKeys()
	}
	r.trimming.rounds = len(p.rounds)
	for _, at := range p.rounds {
		r.Clock.At(at, r.beginTrimRound)
	}
	if p.wakeAt > 0 {
		r.crashAfter(p.sleepAt, p.sleeper)
		r.Clock.At(p.wakeAt, func() { r.restart(p.sleeper) })
	}
	if p.letsGoAt > 0 {
		r.Clock.At(p.holdAt, func() { r.hold(p.holder, true) })
		r.Clock.At(p.letsGoAt, func() { r.hold(p.holder, false) })
	}
}

func (r *run) asleep(member int) bool {
	p := r.trims
	return p != nil && member == p.sleeper && p.sleepAt <= r.Clock.Now() && r.Clock.Now() < p.wakeAt
}

func (r *run) hold(i int, holds bool) {
	h := r.Hosts[i]
	h.Do(func(time.Duration) {
		from := uint64(0)
		if first, size := h.Member.LogFirst(), h.Member.LogHead().Size; holds && first <= size {
			from = first + r.Uint64N(size+1-first)
		}
		h.Member.HoldLog(from)
		r.Checker.Held(i, from)
	})
}

// beginTrimRound has all the honest operators approve an index, or too few of them. The liars
// approve all that they can, and more.
func (r *run) beginTrimRound() {
	length, approvers := r.Checker.LogLength(), r.Honest
	if length < max(1, r.trimming.owed) && !r.usersAnswered(false) { // there is nothing new to trim yet
		r.Clock.After(4*r.bound, r.beginTrimRound)
		return
	}
	r.trimming.rounds--
	before := 1 + pick(r.dice, length, length-r.Uint64N(length/2+1))
	if r.oneIn(5) {
		approvers = approvers[:max(0, r.audit.rules.Quorum()-len(r.liars)-1)]
	} else {
		r.trimming.owed = max(r.trimming.owed, before)
	}
	for _, i := range approvers {
		r.Clock.After(r.early(4*r.bound), func() { r.approveTrim(i, before) })
	}
	for _, puppets := range r.puppets[:r.members] {
		for _, p := range puppets {
			if s, err := log.PrepareRecord(log.TrimRecord, log.TrimApproval(pick(r.dice, before, before, length+1, 1<<63))); err == nil {
				_ = p.host.Append(s, func() {}) // a liar may fail as it likes
			}
		}
	}
}

// approveTrim repeats an operator's call until it has been answered.
func (r *run) approveTrim(i int, before uint64) {
	h := r.Hosts[i]
	again := func() { r.Clock.After(retryWait, func() { r.approveTrim(i, before) }) }
	if !h.Up() || h.Member.LogHead().Size+1 < before || !h.Member.LogStatus().NewRules {
		again()
		return
	}
	r.noteApproval(i, before)
	var err error
	process, answered := h.Member, false
	h.Do(func(now time.Duration) {
		err = process.ApproveTrim(now, before, func(refusal error) { answered, err = true, refusal })
	})
	var await func()
	await = func() {
		switch {
		case errors.Is(err, api.ErrFull) || errors.Is(err, api.ErrTrimmed) || !answered && h.Member != process:
			again()
		case err != nil:
			r.Checker.Failed(i, err)
		case !answered:
			r.Clock.After(2*r.bound, await)
		}
	}
	await()
}

// noteApproval allows what the honest approvals make a quorum for, with every liar's.
func (r *run) noteApproval(i int, before uint64) {
	t := &r.trimming
	t.approved[i] = max(t.approved[i], before)
	approved := slices.Sorted(slices.Values(t.approved[:]))
	r.Checker.AllowTrim(approved[len(approved)-(r.audit.rules.Quorum()-len(r.liars))])
}

// maybeKillInTrim now and then crashes a member in the job that it has just begun.
func (r *run) maybeKillInTrim(i int, w member.Worker) {
	if r.trims == nil || !r.stormy() {
		return
	}
	m := r.Hosts[i].Member
	skipping := w == member.LogWriter && m.LogFirst() > m.LogHead().Size+1
	if (w == member.Trimmer || skipping) && r.happens(r.trims.killRate) {
		r.counts.TrimKills++
		r.crashAfter(r.early(r.syncTime), i)
	}
}

// trimsDone reports whether every member has trimmed what all honest operators approved.
func (r *run) trimsDone(late bool) bool {
	if r.trims == nil {
		return true
	}
	for _, i := range r.Honest {
		if m := r.Hosts[i].Member; r.trimming.rounds > 0 || m.LogFirst() < r.trimming.owed || m.Trimming() {
			if late {
				r.Checker.Unfinished("member %d never trims before %d: its log is %+v", i, r.trimming.owed, m.LogStatus())
			}
			return false
		}
	}
	r.counts.EntriesTrimmed = r.Hosts[r.Honest[0]].Member.LogFirst() - 1
	return true
}
