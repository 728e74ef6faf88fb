package change

import (
	"time"

	"github.com/verdict-bft/verdict/internal/member"
)

// maxNap is how many steps of the network a sleeper gives each change.
const maxNap = 400

// scheduleFaults plans what goes wrong until the network heals.
func (r *run) scheduleFaults() {
	if r.heal == 0 {
		return
	}
	repeat := func(times int, fault func()) {
		for range times {
			r.clock.At(r.upTo(r.upTo(r.heal-1)), fault)
		}
	}
	repeat(r.crashes, func() { r.crash(pick(r.dice, r.machines...)) })
	repeat(r.resets, func() {
		m := pick(r.dice, r.machines...)
		r.disconnect(m, pick(r.dice, r.machines...))
		r.tendLinks(m)
	})
	repeat(r.partitions, func() {
		r.divide(func() bool { return r.oneIn(3) })
		r.clock.At(min(r.heal, r.clock.Now()+r.upTo(40*r.bound)), r.mend)
	})
	repeat(r.sleepers, func() { r.sleep(pick(r.dice, r.current()...)) })

	// Each step of a change sends a frame about it, or tells the host.
	r.sending = append(r.sending, func(from *machine, _ int, m member.Message) {
		if m.Change != nil {
			r.maybeCrash(from, r.stepCrash/8)
		}
	})
	r.configuring = append(r.configuring, func(m *machine, config *member.Config) {
		tell := config.OnEpochs
		config.OnEpochs = func() {
			tell()
			r.maybeCrash(m, r.stepCrash)
		}
	})
}

// maybeCrash now and then crashes a machine, or all, around its next sync.
func (r *run) maybeCrash(m *machine, rate float64) {
	victims := []*machine{m}
	switch {
	case !r.stormy():
		return
	case r.blackouts > 0 && r.oneIn(80):
		r.blackouts--
		victims = r.machines
	case !r.happens(rate):
		return
	}
	r.clock.After(r.upTo(r.syncTime+r.lag), func() {
		for _, m := range victims {
			if r.stormy() {
				r.crash(m)
			}
		}
	})
}

// crash takes an honest machine down for a moment.
func (r *run) crash(m *machine) {
	if !m.honest() || !m.running() {
		r.tendLinks(m)
		return
	}
	r.tell("member %d crashes", m.number)
	r.counts.Crashes++
	r.stop(m)
	r.clock.After(r.upTo(r.upTo(8*r.bound)), func() { r.start(m) })
}

// sleep takes a machine down until some more changes have happened, even if the storm is
// over before that. It wakes sooner if the others seem to need it.
func (r *run) sleep(m *machine) {
	if m.asleep || !m.running() {
		return
	}
	r.tell("member %d falls asleep", m.number)
	m.asleep = true
	r.stop(m)
	until := min(len(r.steps), r.term()+1+r.IntN(3))
	latest := r.clock.Now() + time.Duration(until-r.term())*maxNap*(r.bound+r.syncTime+r.lag)
	var doze func()
	doze = func() {
		if r.clock.Now() < latest && (r.term() < until || !r.oneIn(4)) {
			r.clock.After(8*r.bound, doze)
			return
		}
		r.counts.EpochsSlept += uint64(r.term() - m.term)
		if m.asleep = false; r.oneIn(4) {
			r.giveCurrentFile(m)
		}
		r.wokeAt = r.clock.Now()
		r.start(m)
	}
	doze()
}

func (r *run) divide(side func() bool) {
	for i := range r.side {
		r.side[i] = side()
	}
	r.tell("the sides of the network are %v", r.side)
	for _, m := range r.machines {
		r.tendLinks(m)
	}
}

func (r *run) mend() { r.divide(func() bool { return false }) }
