package logsim

import (
	"flag"
	"fmt"
	"reflect"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/log"
)

var (
	runs      = flag.Uint64("runs", 600, "how many random scenarios to run")
	firstSeed = flag.Uint64("seed", 1, "the seed of the first")
)

func TestRandomRuns(t *testing.T) {
	var next, entries, rejected atomic.Uint64
	var frames [log.KindRoot + 1]atomic.Uint64
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < *runs && !t.Failed(); i = next.Add(1) - 1 {
				s := Random(*firstSeed + i)
				result, err := runCatchingPanic(s)
				if err != nil {
					t.Errorf("%v\n%v\nreplay: go test ./internal/sim/logsim -run TestRandomRuns -seed %d -runs 1", err, s, s.Seed)
				}
				entries.Add(uint64(len(result.Log)))
				rejected.Add(uint64(result.Rejected))
				for kind, count := range result.Frames {
					frames[kind].Add(uint64(count))
				}
			}
		})
	}
	workers.Wait()
	t.Logf("%d runs ordered %d entries, and saw %d slots rejected", *runs, entries.Load(), rejected.Load())
	for kind := log.KindBatch; kind <= log.KindRoot && *runs >= 100 && !t.Failed(); kind++ {
		if frames[kind].Load() == 0 {
			t.Errorf("no run needed a message of kind %d", kind)
		}
	}
}

func runCatchingPanic(s Scenario) (result Result, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			stack := make([]byte, 8<<10)
			err = fmt.Errorf("panic: %v\n%s", cause, stack[:runtime.Stack(stack, false)])
		}
	}()
	return Run(s)
}

func mustRun(t *testing.T, s Scenario) Result {
	t.Helper()
	result, err := Run(s)
	if err != nil {
		t.Fatalf("%v\n%v", err, s)
	}
	return result
}

func TestASeedGivesOneRun(t *testing.T) {
	for seed := range uint64(20) {
		if first, second := mustRun(t, Random(seed)), mustRun(t, Random(seed)); !reflect.DeepEqual(first, second) {
			t.Fatalf("seed %d gave\n%+v\nand then\n%+v", seed, first, second)
		}
	}
}

func TestCheckerCatchesDisksThatForget(t *testing.T) {
	for seed := range uint64(100) {
		s := Random(seed)
		s.Forgetful = true
		if _, err := Run(s); err != nil {
			return
		}
	}
	t.Fatal("no run noticed")
}

const near = expectedDelay / 50

func quiet(lies ...Lies) Scenario {
	return Scenario{Lies: lies, Distance: slices.Repeat([]time.Duration{near}, len(lies))}
}

func (s *Scenario) add(at time.Duration, member int, key, data string) {
	s.Appends = append(s.Appends, Append{at, member, []api.NewEntry{{Key: key, Data: []byte(data)}}})
}

func TestOneEntryOnAnIdleLogWaitsForNoTimer(t *testing.T) {
	for _, fourth := range []Lies{0, Mute, Dying} {
		s := quiet(0, 0, 0, fourth)
		s.add(time.Minute, 1, "", "alone")
		result := mustRun(t, s)
		if !slices.Equal(result.Log, []string{"alone"}) || result.Latency[0] >= expectedDelay {
			t.Errorf("with a fourth member that is %v, the log is %q after %v", fourth, result.Log, result.Latency[0])
		}
	}
}

func TestAnIdleLogSendsNothing(t *testing.T) {
	s := quiet(0, 0, 0, 0)
	s.add(0, 0, "", "only")
	w := newWorld(s)
	w.clock.RunUntil(20 * expectedDelay)
	if len(w.checker.log) != 1 || w.processes[3].faces[0].proven != 1 {
		t.Fatalf("the log is %q, and %d entries have a checkpoint", w.checker.log, w.processes[3].faces[0].proven)
	}
	clear(w.result.Frames)
	w.clock.RunUntil(time.Minute)
	if len(w.result.Frames) > 0 {
		t.Errorf("it sent %v", w.result.Frames)
	}
}

// The three near members settle each height before the fourth's batch arrives.
func TestADistantMembersEntriesGetInUnderLoad(t *testing.T) {
	const load = 30 * expectedDelay
	s := quiet(0, 0, 0, 0)
	s.Distance[3] = expectedDelay
	for i := range 5 {
		s.add(time.Duration(3+2*i)*expectedDelay, 3, "", fmt.Sprint("far ", i))
	}
	for at := time.Duration(0); at < load; at += expectedDelay / 10 {
		s.add(at, len(s.Appends)%3, "", fmt.Sprint("near ", at))
	}
	result := mustRun(t, s)
	if result.Rejected == 0 || result.Frames[log.KindHandover] == 0 {
		t.Fatalf("the member was never left out: %+v", result.Frames)
	}
	for i, a := range s.Appends[:5] {
		if latency := result.Latency[i]; latency == 0 || latency > 8*expectedDelay {
			t.Errorf("%s took %v, with load until %v", a.Entries[0].Data, latency, load)
		}
	}
}

func TestALiarCannotTakeAnIdempotencyKey(t *testing.T) {
	for seed := range uint64(8) {
		s := quiet(0, 0, 0, Thieving)
		s.Seed, s.Distance[0] = seed, expectedDelay/2 // the thief gets in first
		s.add(expectedDelay, 0, "order-7", "pay 10")
		s.add(20*expectedDelay, 1, "order-7", "pay 10")
		if log := mustRun(t, s).Log; !slices.Equal(log, []string{"lie 0: pay 10", "pay 10"}) {
			t.Errorf("the log is %q", log)
		}
	}
}

func TestNoQuorumMakesNoStorm(t *testing.T) {
	s := quiet(0, 0, 0, 0)
	s.add(expectedDelay, 0, "", "patient")
	w := newWorld(s)
	w.network.cut(0b0011, 1)
	w.clock.RunUntil(time.Minute)
	clear(w.result.Frames)
	w.clock.RunUntil(2 * time.Minute)
	sent := 0
	for _, count := range w.result.Frames {
		sent += count
	}
	if len(w.checker.log) > 0 || sent == 0 || sent > 300 {
		t.Fatalf("half a cluster has the log %q, and sent %d frames in a minute", w.checker.log, sent)
	}
	w.network.cut(0b0011, -1)
	w.clock.RunUntil(2*time.Minute + 10*expectedDelay)
	if w.checker.violation != nil || !w.agreed() || len(w.checker.log) != 1 {
		t.Fatalf("%v: %s", w.checker.violation, w.describe())
	}
}
