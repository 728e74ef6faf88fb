package fault

import (
	"bytes"
	"errors"
	"time"

	"github.com/verdict-bft/verdict/internal/member/app"
	"github.com/verdict-bft/verdict/internal/member/log"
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
	if t := s.trims; t != nil { // the snapshots take the operators' place
		p.settings.Trim, t.rounds, t.holdAt, t.letsGoAt = true, nil, 0, 0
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
