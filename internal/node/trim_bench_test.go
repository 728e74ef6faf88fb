package node_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/app"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/types"
)

// tally is a state machine whose state does not grow.
type tally struct{ entries uint64 }

func (t *tally) Apply(types.Entry) any {
	t.entries++
	return nil
}

func (t *tally) Snapshot() (io.WriterTo, error) {
	return bytes.NewReader(fmt.Append(nil, t.entries)), nil
}

func (t *tally) Restore(r io.Reader) error {
	_, err := fmt.Fscan(r, &t.entries)
	return err
}

// restartTrimming returns how long a member takes to start and to apply its whole log.
func (c *logCluster) restartTrimming(member int) time.Duration {
	c.stop(member)
	began := time.Now()
	err := c.open(member, node.Options{App: app.Settings{Machine: new(tally), Trim: true}})
	if err != nil {
		c.t.Fatal(err)
	}
	for n, ctx := c.nodes[member], c.context(); n.Status().App.Applied < n.Status().Log.Entries && ctx.Err() == nil; {
		time.Sleep(time.Millisecond)
	}
	return time.Since(began)
}

func folderSize(dir string) (size int64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil {
			if info, err := entry.Info(); err == nil { // a file may go meanwhile
				size += info.Size()
			}
		}
		return nil
	})
	return size
}

// BenchmarkSteadyTrimming appends 256-byte entries at a steady rate to four members that trim
// behind their snapshots. It measures after one stretch of entries and after ten: the most disk
// that one member used in the last stretch, the live heap of all four, and the middle of three
// members' restarts. Run it with -benchtime 1x.
func BenchmarkSteadyTrimming(b *testing.B) {
	const members, stretch, perCall, rate = 4, 300_000, 100, 20_000
	// These heights fill the vote log and the cache of recent decisions, whose sizes are fixed.
	const warmUp = 5000
	for b.Loop() {
		c := startLogCluster(b, members)
		for member := range members {
			c.restartTrimming(member)
		}
		for range warmUp {
			c.append(0, "warm-up")
		}
		entries := slices.Repeat([]api.NewEntry{{Data: make([]byte, benchEntrySize)}}, perCall)
		for round := 1; round <= 10; round++ {
			sizes := make([]int64, stretch/perCall)
			callAtRate(len(sizes), rate/perCall, func(i int, _ time.Time) {
				if _, err := c.nodes[i%members].Log().Append(context.Background(), entries); err != nil {
					b.Error(err)
				}
				if i%20 == 0 {
					sizes[i] = folderSize(c.dirs[0])
				}
			})
			if round > 1 && round < 10 {
				continue
			}
			var memory runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(slices.Max(sizes))/(1<<20), fmt.Sprintf("disk-MiB@%dx", round))
			b.ReportMetric(float64(memory.HeapAlloc)/(1<<20), fmt.Sprintf("heap-MiB@%dx", round))
			restarts := []time.Duration{c.restartTrimming(1), c.restartTrimming(2), c.restartTrimming(3)}
			slices.Sort(restarts)
			b.ReportMetric(restarts[1].Seconds()*1000, fmt.Sprintf("restart-ms@%dx", round))
		}
	}
}
