package fault

import (
	"fmt"
	"strings"
)

func (s *scenario) String() string {
	var b strings.Builder
	line := func(format string, args ...any) { fmt.Fprintf(&b, format+"\n", args...) }
	line("cluster: members %d, signatures %s, questions %d, appends %d, in a %s run", s.members, s.scheme, s.names, len(s.appends), s.kind)
	line("settings: %+v, greetings %t", s.settings, s.greetings)
	line("limits, with 0 as in production: %+v, index table %d", s.limits, s.tableEntries)
	line("machines: syncs up to %v, lag up to %v, clock drift %v thousandths", s.syncTime, s.lag, s.drift)
	line("network: delays up to %v once healed at %v, encoded messages %t", s.bound, s.heal, s.encode)
	if s.distance != nil {
		line("links: %d Mbit/s, and each member adds %v", s.bandwidth/megabit, s.distance)
	}
	if s.heal > 0 {
		line("until then: %+v", s.weather)
	}
	if s.upgrade {
		line("the members upgrade one at a time, and the log switches to its new rules")
	}
	for _, p := range s.polls {
		line("poll: %+v, with %d calls at honest members", p.terms, len(p.calls))
	}
	if s.trims != nil {
		line("trims: %+v", *s.trims)
	}
	if s.app != nil {
		line("application: %+v", *s.app)
	}
	if s.plot != nil {
		line("adaptive adversary: %s from round %d", s.plot.ending, s.plot.endRound)
	}
	for _, l := range s.liars {
		role := [...]string{"scripted", "runs a member", "runs as twins"}[l.members]
		switch {
		case s.plot != nil:
			role = "serves the adversary"
		case l.silent():
			role = "silent"
		case l.tricks != 0:
			role += "; " + l.tricks.String()
		}
		if l.logTricks != 0 {
			role += "; in the log: " + l.logTricks.String()
		}
		line("faulty member %d: %s", l.member, role)
	}
	return b.String()
}
