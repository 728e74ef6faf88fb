package node_test

import (
	"context"
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/node"
)

// BenchmarkClosedPolls fills a real member with closed polls, and restarts it. An
// operation is one listing of the 100 polls that are still open.
func BenchmarkClosedPolls(b *testing.B) {
	for _, closed := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(closed), func(b *testing.B) {
			c := startLogCluster(b, 1)
			c.stop(0)
			fillWithPolls(b, c, closed, 100)
			before := liveHeap()
			start := time.Now()
			c.start(0)
			restart := time.Since(start)
			for b.Loop() {
				page, err := c.nodes[0].Polls().List(b.Context(), api.PollQuery{})
				if err != nil || page.Total != 100 {
					b.Fatalf("%d polls are open: %v", page.Total, err)
				}
			}
			b.ReportMetric(restart.Seconds()*1000, "restart-ms")
			b.ReportMetric((liveHeap()-before)/(1<<20), "heap-MiB")
		})
	}
}

// fillWithPolls runs the member on a fast clock, so that its allowance of polls keeps up.
func fillWithPolls(b *testing.B, c *logCluster, closed, open int) {
	start := time.Now()
	fast := func() time.Time { return start.Add(100_000 * time.Since(start)) }
	if err := c.open(0, node.Options{WallClock: fast}); err != nil {
		b.Fatal(err)
	}
	defer c.stop(0)
	polls := c.nodes[0].Polls()
	callFlatOut(closed+open, 256, func(i int, _ time.Time) {
		p, err := polls.Open(context.Background(), api.PollTerms{Name: fmt.Sprint("release-", i), About: "Deploy it to production."})
		if err == nil && i < closed {
			_, err = polls.Vote(context.Background(), p.Name, p.ID, true)
		}
		if err != nil {
			b.Error(err)
		}
	})
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // pools empty in two steps
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}
