package questions

import (
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/limit"
)

// These count flushes of the vote log, and so follow the member's own pace.
const (
	// trustSpan is for how long a member waits before it looks again whether that pays.
	trustSpan = 64
	// After a wait in vain there is none for a while, which doubles between these bounds.
	shortestBreak = 16
	longestBreak  = 4096
)

// unanimity holds back our vote of round 1 while the last proposals are likely to decide
// its instance (departure 5). That spares a sync, a signature and a message to every peer.
//
// We wait only while instances that did not wait have lately been decided in round 0. Then
// waiting costs nothing, as the last proposal was quicker than round 1. With a member that
// is down, is distant or does not propose, that is not so, and we do not wait.
type unanimity struct {
	*env
	links   *links
	voteLog *voteLog

	waiting  []awaited  // by when they end, with some that wait no more
	outlooks [2]outlook // by namespace
}

type awaited struct {
	in    *instance
	until time.Duration
}

// outlook says from which flush, and until which, waiting is likely to pay.
type outlook struct{ from, until, lastBreak uint64 }

// prospect is what an instance knows of its chance to be unanimous.
type prospect struct {
	proposed [2]bool // some member has proposed no, and yes
	movedOn  bool    // a peer has voted in a later round, and so does not wait
	waiting  bool    // our vote of round 1 is held back, or was when the instance was decided
	value    bool    // of that vote
}

func (p *prospect) hear(round uint32, value bool) {
	if round > 0 {
		p.movedOn = true
	} else {
		p.proposed[indexOf(value)] = true
	}
}

func (p *prospect) hopeless() bool { return p.movedOn || p.proposed[0] && p.proposed[1] }

func indexOf(value bool) int {
	if value {
		return 1
	}
	return 0
}

// longestWait is a hundredth of Config.Delay for each member, as a step's work grows with
// their number, up to a whole delay. The log's instances count in beats.
func (u *unanimity) longestWait(in *instance) time.Duration {
	unit := u.config.Delay
	if !in.question() {
		unit = u.delays(limit.BeatDelays(u.core.Members))
	}
	return unit * time.Duration(min(u.core.Members, 100)) / 100
}

// cast passes a vote on to the vote log, now or later. An instance's votes keep their order.
func (u *unanimity) cast(c cast) {
	p := &c.in.prospect
	if c.round == 0 {
		p.hear(0, c.value)
	} else if u.release(c.in); c.round == 1 && u.isWorthWaiting(c.in) {
		p.waiting, p.value = true, c.value
		until, place := u.now+u.longestWait(c.in), len(u.waiting)
		for place > 0 && u.waiting[place-1].until > until { // the log's instances may wait longer
			place--
		}
		u.waiting = slices.Insert(u.waiting, place, awaited{c.in, until})
		return
	}
	u.voteLog.add(c)
}

func (u *unanimity) isWorthWaiting(in *instance) bool {
	_, led := u.core.Coordinator(1)
	return u.voteLog.flushes < u.outlooks[in.key.Namespace()].until && !in.prospect.hopeless() && !led &&
		u.links.connected+1 == u.core.Members && len(u.waiting) < u.limits.awaited
}

// review is for an instance that has taken in votes, and is still undecided.
func (u *unanimity) review(in *instance) {
	if in.prospect.hopeless() {
		u.release(in)
	}
}

func (u *unanimity) release(in *instance) {
	if p := &in.prospect; p.waiting {
		p.waiting = false
		u.voteLog.add(cast{in, 1, p.value})
	}
}

// learn is for an instance that has just been decided.
func (u *unanimity) learn(in *instance) {
	switch o, flushes := &u.outlooks[in.key.Namespace()], u.voteLog.flushes; {
	case in.outcome.Round > 0:
		o.until = 0
	case !in.prospect.waiting && flushes >= o.from:
		o.until = flushes + trustSpan
	}
}

// hearAsk is for a peer that is stuck in an instance that we have decided. It may lack both a
// proposal and the vote that we spared, as when one link is down or a liar leaves it out.
func (u *unanimity) hearAsk(key vote.Key) {
	if o := &u.outlooks[key.Namespace()]; u.voteLog.flushes < o.until {
		o.takeBreak(u.voteLog.flushes)
	}
}

// nextWake may be too early.
func (u *unanimity) nextWake() time.Duration {
	if len(u.waiting) == 0 {
		return Never
	}
	return u.waiting[0].until
}

// expire ends the waits that have been in vain, and forgets those that are over.
func (u *unanimity) expire() {
	for len(u.waiting) > 0 {
		oldest := u.waiting[0]
		if in := oldest.in; in.prospect.waiting && !in.state.over() {
			if oldest.until > u.now {
				return
			}
			u.release(in)
			u.outlooks[in.key.Namespace()].takeBreak(u.voteLog.flushes)
		}
		u.waiting[0], u.waiting = awaited{}, u.waiting[1:]
	}
}

func (o *outlook) takeBreak(flushes uint64) {
	if flushes < o.from {
		return // many instances have waited together
	}
	if flushes > o.from+4*o.lastBreak {
		o.lastBreak = 0 // waiting has paid for much longer than the break lasted
	}
	o.lastBreak = min(max(2*o.lastBreak, shortestBreak), longestBreak)
	o.from, o.until = flushes+o.lastBreak, 0
}
