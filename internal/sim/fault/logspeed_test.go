package fault

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member"
)

// These tests count message delays, syncs and bytes on the virtual clock.

// spread is quiet with any number of members, equally far apart.
func spread(members int, oneWay, syncTime time.Duration) *scenario {
	s := quiet()
	s.members, s.drift, s.faulty = members, make([]int, members), make([]bool, members)
	s.distance = slices.Repeat([]time.Duration{oneWay / 2}, members)
	s.leastSync, s.syncTime = syncTime, syncTime
	return s
}

func TestTheStepsOfALoneAppend(t *testing.T) {
	const instant = time.Microsecond
	for _, c := range []struct {
		name             string
		members, down    int
		silent           bool
		oneWay, syncTime time.Duration
		steps            int
	}{
		{"delays", 4, 0, false, 80 * time.Millisecond, instant, 3},
		{"long delays", 4, 0, false, 180 * time.Millisecond, instant, 3},
		{"delays with seven", 7, 0, false, 80 * time.Millisecond, instant, 3},
		{"syncs", 4, 0, false, instant, 10 * time.Millisecond, 4},
		{"syncs with seven", 7, 0, false, instant, 10 * time.Millisecond, 4},
		{"delays with one down", 4, 1, false, 80 * time.Millisecond, instant, 5},
		{"delays with two down", 7, 2, false, 80 * time.Millisecond, instant, 5},
		{"delays with one silent", 4, 1, true, 80 * time.Millisecond, instant, 5},
	} {
		s := spread(c.members, c.oneWay, c.syncTime)
		for i := c.members - c.down; i < c.members; i++ {
			s.faulty[i], s.liars = true, append(s.liars, liarPlan{member: i})
		}
		for i := range 3 {
			s.add(time.Duration(1+i)*5*time.Second, i, "", fmt.Sprint(i))
		}
		r := begin(t, s, 1)
		for _, l := range s.liars {
			if !c.silent {
				r.bury(l.member)
			}
		}
		r.Clock.RunUntil(20 * time.Second)
		for _, w := range r.mustFinish(t).writers[1:] { // the first shows who is silent
			if steps := float64(w.latency) / float64(max(c.oneWay, c.syncTime)); steps > float64(c.steps)+0.01 {
				t.Errorf("%s: an append took %.2f, want %d", c.name, steps, c.steps)
			}
		}
	}
}

// Three members settle a height every 2 ms, and the fourth is far from them.
func TestADistantMemberCatchesUpUnderLoad(t *testing.T) {
	const upset, end = 3 * delay, 24 * delay
	for name, harm := range map[string]func(r *run){
		"a restart": func(r *run) {
			r.Hosts[3].Crash()
			r.eachPair(func(a, b int) {
				if a == 3 {
					r.disconnect(a, b)
				}
			})
			r.Clock.After(3*delay, func() { r.restart(3) })
		},
		"a slow sync": func(r *run) { r.stalled[3] = upset + 3*delay },
	} {
		s := spread(4, 100*time.Microsecond, 20*time.Microsecond)
		s.distance[3], s.heal = 2*delay, end
		for at := time.Duration(0); at < end; at += 2 * time.Millisecond {
			s.add(at, 0, "", fmt.Sprint(at))
		}
		s.add(end+delay, 0, "", "after a near member's crash")
		r := begin(t, s, 1)
		r.Clock.At(upset, func() { harm(r) })
		r.Clock.RunUntil(end - 2*delay - 5*time.Millisecond)
		earlier := r.Hosts[0].Member.LogHead().Height
		r.Clock.RunUntil(end)
		if far := r.Hosts[3].Member; far.LogHead().Height < earlier || earlier < 1000 || !far.LogLag().CaughtUp {
			t.Errorf("after %s it is at %+v with %+v, and its link has brought it height %d", name, far.LogHead(), far.LogLag(), earlier)
		}
		r.Clock.RunUntil(end + delay/2)
		for peer := range r.members {
			r.disconnect(2, peer)
		}
		r.Clock.RunUntil(end + 15*delay)
		if last := r.writers[len(r.writers)-1]; last.state != answered || r.Checker.Violation() != nil {
			t.Errorf("after %s and a near member's crash, an append still waits; violation: %v", name, r.Checker.Violation())
		}
	}
}

// The sizes and rates are a sixteenth of those of an 18 MiB import at 20 and 5 Mbit/s.
func TestAnImportCrossesEachNarrowLinkOnce(t *testing.T) {
	const scale, unit = 16, (1 << 20) / 16
	for _, c := range []struct {
		megabits  int
		importers int
		narrow    bool // only the last member's links are
	}{{20, 1, false}, {5, 1, false}, {5, 4, false}, {5, 1, true}} {
		s := spread(4, 20*time.Millisecond, time.Millisecond)
		s.bandwidth, s.limits = c.megabits*megabit/scale, member.Limits{LogUnit: unit}
		if c.narrow {
			s.fast = []bool{true, true, true, false}
		}
		for i := range 18 {
			data := fmt.Appendf(nil, "%*d", unit-100, i)
			s.appends = append(s.appends, appendPlan{member: i % c.importers, at: delay, entries: []api.NewEntry{{Data: data}}})
		}
		r := begin(t, s, 1)
		for r.Checker.Shown(3) < 18 && r.Clock.Now() < 2*time.Minute {
			r.Clock.RunUntil(r.Clock.Now() + delay)
		}
		took, least := r.Clock.Now(), 18*unit*time.Second/time.Duration(s.bandwidth*c.importers)
		r.mustFinish(t)
		factor := float64(r.audit.logBytes) / float64(3*r.audit.entryBytes)
		t.Logf("%+v: %.2f times the bytes, in %v where the link needs %v", c, factor, took, least)
		if factor > 1.3 || took > least*3/2+2*time.Second {
			t.Errorf("%+v: that is too much", c)
		}
	}
}
