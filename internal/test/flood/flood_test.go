package flood_test

import (
	"runtime"
	"runtime/metrics"
	"testing"
	"time"
)

// warmUp lets a flooder spend the credit that its budgets start with.
const warmUp = time.Second

// BenchmarkFlood measures what each flood leaves of the honest members' throughput.
// The first two cases are the baselines: a filter must let them run for shares to
// be reported. Heap and disk are those of the three honest members together.
func BenchmarkFlood(b *testing.B) {
	var silent, allHonest float64
	b.Run("all honest", func(b *testing.B) { allHonest = measure(b, startCluster(b, members), func() {}) })
	b.Run("silent", func(b *testing.B) {
		c := startCluster(b, honest)
		c.join()
		silent = measure(b, c, func() {})
	})
	for _, flood := range floods {
		b.Run(flood.name, func(b *testing.B) {
			c := startCluster(b, honest)
			f := c.join()
			next := flood.prepare(f)
			rate := measure(b, c, func() { f.start(flood.channel, next) })
			if silent > 0 && allHonest > 0 {
				b.ReportMetric(100*rate/silent, "%-of-silent")
				b.ReportMetric(100*rate/allHonest, "%-of-honest")
			}
		})
	}
}

// measure returns the decisions a second, once disturb has been called.
func measure(b *testing.B, c *cluster, disturb func()) (rate float64) {
	runtime.GC()
	idle, peak := liveHeap(), uint64(0)
	c.load()
	c.awaitRound()
	disturb()
	for began := time.Now(); time.Since(began) < warmUp; peak = max(peak, liveHeap()) {
		c.awaitRound()
	}
	disk, decided := c.diskUse(), c.decided.Load()
	for b.Loop() {
		c.awaitRound()
		peak = max(peak, liveHeap())
	}
	decisions := float64(c.decided.Load() - decided)
	rate = decisions / b.Elapsed().Seconds()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(rate, "decisions/s")
	b.ReportMetric(float64(peak-min(peak, idle))/(1<<20), "peak-heap-MiB")
	b.ReportMetric(float64(c.diskUse()-disk)/honest/decisions, "disk-B/decision")
	return rate
}

// liveHeap is what the latest garbage collection found in use.
func liveHeap() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

func TestHonestMembersDecideThroughEachFlood(t *testing.T) {
	const (
		enough  = 16 << 10 // of the flood, read by each member
		maxHeap = 256 << 20
		maxDisk = 16 << 20
	)
	for _, flood := range floods {
		t.Run(flood.name, func(t *testing.T) {
			c := startCluster(t, honest)
			f := c.join()
			must(t, c.askRound(t.Context()))
			disk := c.diskUse()
			f.start(flood.channel, flood.prepare(f))
			for giveUp := time.Now().Add(patience); f.heard() < enough; time.Sleep(time.Millisecond) {
				if time.Now().After(giveUp) {
					t.Fatalf("a member has read only %d bytes of the flood", f.heard())
				}
			}
			for range 2 {
				must(t, c.askRound(t.Context()))
			}
			for member, n := range c.nodes {
				if s := n.Status(); s.Stopped != "" || s.Decided != uint64(c.asked.Load()) || !s.Peers[0].Connected || !s.Peers[1].Connected {
					t.Errorf("member %d: %+v", member, s)
				}
			}
			runtime.GC()
			if heap, grown := liveHeap(), c.diskUse()-disk; heap > maxHeap || grown > maxDisk {
				t.Errorf("the heap holds %d bytes, and the disks have grown by %d", heap, grown)
			}
		})
	}
}
