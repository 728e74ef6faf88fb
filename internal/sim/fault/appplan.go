package fault

import (
	"bytes"
	"errors"
	"time"

	"github.com/verdict-bft/verdict/internal/member/app"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/sim/liar"
)

// appPlan is what a run has of applications, validity checks and wrong clocks.
type appPlan struct {
	settings app.Settings // less the state machine, which only a run with Every has
	// checked gives every honest member a check that refuses the liars' own entries. Those
	// that are strict also refuse some of the users'.
	checked bool
	strict  [MaxMembers]bool
	// clockErrors has the liars' too.
	clockErrors [MaxMembers]time.Duration
	reads       []readPlan
	liesFrom    time.Duration // when the liars' states become false, and they begin to garble their snapshots
	// writeCrashRate is how often a member crashes as it applies entries or writes a snapshot.
	writeCrashRate float64
}

type readPlan struct {
	member int
	at     time.Duration
}

// addApp gives a plan to a share of the runs that use the log's new rules throughout.
func (s *scenario) addApp(seed uint64) {
	d := newDice(seed ^ 0x617070) // a stream of its own
	if s.kind != Small || !s.settings.NewLogRules || len(s.appends) == 0 || !d.oneIn(2) {
		return
	}
	p, honest, span := &appPlan{checked: d.oneIn(2)}, s.honest(), s.heal+s.bound
	s.app = p
	for i, faulty := range s.faulty {
		p.strict[i] = p.checked && !faulty && d.oneIn(4)
		if faulty {
			p.clockErrors[i] = pick(d, 0, log.MaxLead, 2*log.MaxLead, time.Hour, -time.Hour)
		}
	}
	if len(s.polls) == 0 && d.oneIn(3) { // a poll's end waits for a clock that is behind
		p.clockErrors[pick(d, honest...)] = pick(d, time.Hour, -time.Hour, 3*time.Second, -3*time.Second)
	}
	for range d.IntN(6) {
		p.reads = append(p.reads, readPlan{pick(d, honest...), d.upTo(span)})
	}
	if d.oneIn(3) {
		return
	}
	p.settings, p.writeCrashRate = app.Settings{Every: 1 + d.Uint64N(4)}, pick(d, 0, 0.05, 0.2)
	if s.trims != nil {
		s.planStateSync(d)
	}
}

// planStateSync lets the snapshots trim the log, in the operators' place, while one member is
// away. The others then need the liars for a quorum, so those play along at first.
func (s *scenario) planStateSync(d dice) {
	s.heal = max(s.heal, 80*max(delay, s.bound+s.syncTime))
	t := &trimPlan{killRate: s.trims.killRate, sleeper: s.trims.sleeper, sleepAt: d.early(s.heal / 8), wakeAt: s.heal - d.early(s.heal/4)}
	s.trims, s.app.settings.Trim, s.app.liesFrom, s.app.checked = t, true, s.heal*2/3, false
	s.partitions, s.lossRate, s.spikeRate, s.voteCrashRate = 0, 0, 0, 0 // or they would seldom get that far
	for i := range s.liars {
		l := &s.liars[i]
		l.members, l.tricks, l.logTricks = 1, 0, l.logTricks&(liar.Mislead|liar.Steal)
	}
	for step := range time.Duration(12) {
		s.addAppend(d, pick(d, s.honest()...), s.heal*step/12, 1+d.IntN(3), 0)
	}
}

var errForbidden = errors.New("the check refuses it")

// isLiars reports whether data is that of a liar's own entry.
func isLiars(data []byte) bool { return !bytes.HasPrefix(data, []byte("entry ")) }

// isDisputed reports whether the strict members refuse one of the users' entries.
func isDisputed(data []byte) bool { return bytes.HasSuffix(data, []byte(".2")) }

func (p *appPlan) validity(member int) log.Validity {
	if !p.checked {
		return nil
	}
	return func(data []byte) error {
		if isLiars(data) || p.strict[member] && isDisputed(data) {
			return errForbidden
		}
		return nil
	}
}
