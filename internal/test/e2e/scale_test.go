//go:build linux

package e2e

import (
	"context"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/verdict-bft/verdict/client"
)

var (
	scale     = flag.Bool("scale", false, "run the tests that print memory, restart time and catch-up figures")
	scaleSize = flag.Int("decisions", 200_000, "the decisions in those tests; memory is measured again at ten times as many")
)

const (
	memoryLimit = 300 << 20
	bulkChunk   = 2000
	bulkStreams = 4
)

func needScale(t *testing.T) {
	if !*scale {
		t.Skip("needs -scale")
	}
}

// pour decides the chunks from one count to another, as fast as the members can.
// One name in ten is split.
func (n *testnet) pour(from, to int, which ...int) {
	n.t.Helper()
	group, ctx := errgroup.WithContext(n.t.Context())
	group.SetLimit(bulkStreams)
	for at := from; at < to; at += bulkChunk {
		group.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, patience)
			defer cancel()
			var calls errgroup.Group
			for _, member := range which {
				calls.Go(func() error {
					list := proposals(fmt.Sprint("bulk-", at), min(bulkChunk, to-at), func(i int) bool { return i%10 != 0 || member%2 == 0 })
					if err := n.clients[member].ProposeAll(ctx, list); err != nil {
						return err
					}
					_, err := n.clients[member].Wait(ctx, list[len(list)-1].Name)
					return err
				})
			}
			return calls.Wait()
		})
	}
	check(n.t, group.Wait())
	n.awaitDecided(to, which...)
}

func (p *process) proc(file string) string {
	data, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", p.cmd.Process.Pid, file))
	check(p.t, err)
	return string(data)
}

// memory returns the bytes in a line of /proc/PID/status.
func (p *process) memory(field string) int {
	_, rest, _ := strings.Cut(p.proc("status"), field+":")
	kib, err := strconv.Atoi(strings.Fields(rest)[0])
	check(p.t, err)
	return kib << 10
}

func (p *process) cpu() time.Duration {
	const userField, tick = 11, 10 * time.Millisecond // counted after the command's name
	_, rest, _ := strings.Cut(p.proc("stat"), ") ")
	var user, system time.Duration
	_, err := fmt.Sscan(strings.Join(strings.Fields(rest)[userField:], " "), &user, &system)
	check(p.t, err)
	return (user + system) * tick
}

// measure returns how long work took, and the cores that each of these members used.
func (n *testnet) measure(which []int, work func()) (elapsed time.Duration, cores float64) {
	total := func() (sum time.Duration) {
		for _, i := range which {
			sum += n.processes[i].cpu()
		}
		return sum
	}
	start, before := time.Now(), total()
	work()
	elapsed = time.Since(start)
	return elapsed.Round(time.Millisecond), float64(total()-before) / float64(elapsed) / float64(len(which))
}

func (n *testnet) diskUse(member int) (size int64) {
	check(n.t, filepath.WalkDir(n.data(member), func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			size += info.Size()
		}
		return err
	}))
	return size
}

func TestScaleOfMemoryAndRestart(t *testing.T) {
	needScale(t)
	n := startTestnet(t)
	decided := 0
	for _, count := range []int{*scaleSize, 10 * *scaleSize} {
		elapsed, _ := n.measure(everyone, func() { n.pour(decided, count, everyone...) })
		resident, peak := n.processes[0].memory("VmRSS"), n.processes[0].memory("VmHWM")
		n.kill(0)
		disk := n.diskUse(0)
		restart, _ := n.measure(allBut(0), func() { n.start(0) })
		t.Logf("%d decisions, at %.0f a second: %d MiB resident, %d MiB at most; %d bytes of disk each; restart after a kill in %v, with %d MiB",
			count, float64(count-decided)/elapsed.Seconds(), resident>>20, peak>>20, disk/int64(count), restart, n.processes[0].memory("VmRSS")>>20)
		if peak > memoryLimit {
			t.Errorf("that is above %d MiB", memoryLimit>>20)
		}
		n.awaitLinks(everyone...)
		n.awaitDecided(count, 0)
		decided = count
	}
}

func TestScaleOfCatchUp(t *testing.T) {
	needScale(t)
	const late = 3
	others := allBut(late)
	n := startTestnet(t)
	n.stop(late)
	loadTime, fullLoad := n.measure(others, func() { n.pour(0, *scaleSize, others...) })

	fresh := 0
	var slowest time.Duration
	elapsed, serving := n.measure(others, func() {
		n.start(late)
		for deadline := time.Now().Add(10 * patience); n.status(late).Decided < uint64(*scaleSize+fresh); fresh++ {
			if time.Now().After(deadline) {
				t.Fatal("the member did not catch up")
			}
			// Only two propose, so the late member's vote is needed.
			start := time.Now()
			n.decide(fmt.Sprint("fresh-", fresh), 1, 0, late)
			slowest = max(slowest, time.Since(start))
			time.Sleep(100 * time.Millisecond)
		}
	})
	t.Logf("%d decisions took %v, with %.2f cores for each member", *scaleSize, loadTime, fullLoad)
	t.Logf("catching up took %v and at most %d MiB, with %.2f cores for each other member (%.0f%% of full load)",
		elapsed, n.processes[late].memory("VmHWM")>>20, serving, 100*serving/fullLoad)
	t.Logf("meanwhile it took part in %d new decisions, of which the slowest took %v", fresh, slowest.Round(time.Millisecond))
	if fresh == 0 || serving > fullLoad/2 {
		t.Error("it should take part meanwhile, and leave the others under half their full load")
	}
	n.checkSample(late, *scaleSize)
}

// checkSample compares some of a member's decisions with member 0's.
func (n *testnet) checkSample(member, count int) {
	for at := 0; at < count; at += bulkChunk {
		name := fmt.Sprintf("bulk-%d-0", at)
		var values [2]client.Decision
		for i, m := range []int{0, member} {
			var err error
			values[i], err = n.clients[m].Get(patient(n.t), name)
			check(n.t, err)
		}
		if values[0].Value != values[1].Value {
			n.t.Fatalf("members 0 and %d differ on %s", member, name)
		}
	}
}
