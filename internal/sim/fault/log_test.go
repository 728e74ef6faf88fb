package fault

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/sim/check"
	"github.com/verdict-bft/verdict/internal/sim/liar"
)

// quiet is four members in one room, with the production defaults and no faults.
// A script adds what it is about.
func quiet(liars ...liarPlan) *scenario {
	const members, near = 4, delay / 100
	s := &scenario{
		kind: Crowded, members: members,
		settings: member.Settings{Delay: delay, CoordinatorFrom: 10, MaxPending: 100_000, NewLogRules: true},
		drift:    make([]int, members), faulty: make([]bool, members), liars: liars,
		distance: slices.Repeat([]time.Duration{near}, members), bound: 2 * delay, syncTime: near,
	}
	for _, l := range liars {
		s.faulty[l.member] = true
	}
	return s
}

func (s *scenario) add(at time.Duration, member int, key, data string) {
	s.appends = append(s.appends, appendPlan{member: member, at: at, entries: []api.NewEntry{{Key: key, Data: []byte(data)}}})
}

func begin(t *testing.T, s *scenario, seed uint64) *run {
	t.Helper()
	skipIfShort(t)
	r := &run{scenario: s, dice: newDice(seed)}
	if err := r.start(); err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *run) mustFinish(t *testing.T) *run {
	t.Helper()
	if err := r.finish(); err != nil {
		t.Fatalf("%v\n%s", err, r.scenario)
	}
	return r
}

func (r *run) log() (entries []string) {
	for index := range r.Checker.LogLength() {
		entries = append(entries, r.Checker.EntryAt(index+1))
	}
	return entries
}

func TestCheckerCatchesDisksThatForget(t *testing.T) {
	s := quiet()
	s.add(delay, 0, "", "kept")
	s.heal = 20 * delay
	r := begin(t, s, 1)
	blank := r.Hosts[0].Disk.Clone(1)
	r.crashAfter(10*delay, 0)
	r.Clock.At(10*delay, func() { r.Hosts[0].Disk = blank })
	if v, ok := errors.AsType[*check.Violation](r.finish()); !ok || v.Property != check.Durability {
		t.Fatalf("the run ends with %v", v)
	}
}

func TestOneEntryOnAnIdleLogWaitsForNoTimer(t *testing.T) {
	for name, s := range map[string]*scenario{
		"honest": quiet(),
		"mute":   quiet(liarPlan{member: 3}),
		"dead":   quiet(liarPlan{member: 3, members: 1, logTricks: liar.Die}),
	} {
		s.add(time.Minute, 1, "", "alone")
		r := begin(t, s, 1).mustFinish(t)
		if !slices.Equal(r.log(), []string{"alone"}) || r.writers[0].latency >= delay {
			t.Errorf("with a fourth member that is %s, the log is %q after %v", name, r.log(), r.writers[0].latency)
		}
	}
}

func TestAnIdleLogSendsNothing(t *testing.T) {
	s := quiet()
	s.add(0, 0, "", "only")
	r := begin(t, s, 1).mustFinish(t)
	before := r.audit.logBytes
	if r.Clock.RunUntil(time.Minute); r.audit.logBytes > before {
		t.Errorf("it sent %d bytes", r.audit.logBytes-before)
	}
}

// The three near members settle each height before the fourth's batch arrives.
func TestADistantMembersEntriesGetInUnderLoad(t *testing.T) {
	const load = 30 * delay
	s := quiet()
	s.distance[3] = delay
	for i := range 5 {
		s.add(time.Duration(3+2*i)*delay, 3, "", fmt.Sprint("far ", i))
	}
	for at := time.Duration(0); at < load; at += delay / 10 {
		s.add(at, len(s.appends)%3, "", fmt.Sprint("near ", at))
	}
	r := begin(t, s, 1).mustFinish(t)
	if r.counts.SlotsLeftOut == 0 {
		t.Fatal("the member was never left out")
	}
	for _, w := range r.writers[:5] {
		if w.latency > 8*delay {
			t.Errorf("%s took %v, with load until %v", w.entries[0].Data, w.latency, load)
		}
	}
}

func TestALiarCannotTakeAnIdempotencyKey(t *testing.T) {
	for seed := range uint64(8) {
		s := quiet(liarPlan{member: 3, members: 1, logTricks: liar.Steal})
		s.distance[0] = delay // the thief gets in first
		s.add(10*delay, 0, "order-7", "pay 10")
		s.add(30*delay, 1, "order-7", "pay 10")
		if log := begin(t, s, seed).mustFinish(t).log(); !slices.Equal(log, []string{"lie 0: pay 10", "pay 10"}) {
			t.Errorf("the log is %q", log)
		}
	}
}

func TestNoQuorumMakesNoStorm(t *testing.T) {
	s := quiet()
	s.add(delay, 0, "", "patient")
	s.heal = 2 * time.Minute
	r := begin(t, s, 1)
	r.divide(severing, s.heal)
	r.Clock.RunUntil(time.Minute)
	before := r.audit.logBytes
	r.Clock.RunUntil(s.heal - 1)
	if sent := r.audit.logBytes - before; len(r.log()) > 0 || sent > 30_000 {
		t.Fatalf("half a cluster has the log %q, and sent %d bytes in a minute", r.log(), sent)
	}
	if r.mustFinish(t); r.writers[0].latency > s.heal+10*delay {
		t.Errorf("the entry took %v, and the quorum was back after %v", r.writers[0].latency, s.heal)
	}
}
