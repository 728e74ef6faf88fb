package fault

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/log"
)

func (s *scenario) logUnit() int { return cmp.Or(s.limits.LogUnit, log.DefaultUnit) }

// scheduleUpgrade has the honest members upgrade one at a time, each at a restart. Until
// then a member runs today's code, but only over links that carry the old messages.
func (r *run) scheduleUpgrade() {
	if !r.upgrade {
		// A switch-over takes 65 heights, which is much for a small run.
		stayOld := r.kind == Small && !r.settings.NewLogRules && (len(r.appends) == 0 || !r.oneIn(4))
		for _, i := range r.Honest {
			r.outdated[i] = stayOld
		}
		return
	}
	for _, i := range r.Honest {
		r.outdated[i] = true
		r.Clock.At(r.upTo(r.heal/4), func() {
			for peer := range r.members {
				r.disconnect(i, peer)
			}
			r.outdated[i] = false
			r.crashAfter(0, i)
		})
	}
	r.Clock.At(r.upTo(r.heal/2), r.giveUpLiars)
	r.Clock.At(r.heal+1, r.giveUpLiars) // some members were down, or lost their consent
	r.watchSwitchover(r.Uint64N(log.MaxWindow))
}

// giveUpLiars has the operators go on without the members that may never make a statement.
func (r *run) giveUpLiars() {
	for _, i := range r.Honest {
		for _, l := range r.liars {
			h := r.Hosts[i]
			h.Do(func(now time.Duration) {
				if _, err := h.Member.GoOnWithout(now, l.member); err != nil {
					r.Checker.Failed(i, err)
				}
			})
		}
	}
}

// watchSwitchover kills every honest member once one is within some heights of the new rules.
func (r *run) watchSwitchover(distance uint64) {
	isClose := func(i int) bool {
		m := r.Hosts[i].Member
		return m != nil && m.Status().Log.NewRulesAt > 0 && m.LogHead().Height+2*distance >= m.Status().Log.NewRulesAt
	}
	switch {
	case !r.stormy():
	case slices.ContainsFunc(r.Honest, isClose):
		r.counts.SwitchoverKills++
		for _, i := range r.Honest {
			r.crashAfter(r.early(r.bound), i)
		}
	default:
		r.Clock.After(r.bound/2, func() { r.watchSwitchover(distance) })
	}
}

// checkReadable finds a frame on which the first release would drop the link.
func (r *run) checkReadable(from, to int, m member.Message) {
	if r.outdated[to] && m.Log != nil && log.KindOf(m.Log).IsNew() {
		r.Checker.Failed(from, fmt.Errorf("it sent member %d, which has not upgraded, a frame of kind %d", to, log.KindOf(m.Log)))
	}
}

func (r *run) switchedOver(late bool) bool {
	for _, i := range r.Honest {
		if m := r.Hosts[i].Member; r.upgrade && !m.LogStatus().NewRules {
			if late {
				r.Checker.Unfinished("member %d never starts the new rules: %+v", i, m.Status().Log)
			}
			return false
		}
	}
	return true
}
