package distant

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/transport/relay"
)

// outage is a cluster whose last members never start.
type outage struct{ members, down int }

var outages = []outage{{4, 0}, {4, 1}, {7, 2}}

func (o outage) String() string { return fmt.Sprintf("%d-members/%d-down", o.members, o.down) }

// start returns a cluster that has made its first append, and so has noticed who is down.
func (o outage) start(t testing.TB, line relay.Line) *cluster {
	c := newCluster(t, o.members, everywhere(line))
	c.start(o.members - o.down)
	check(t, c.append(0, 1))
	c.awaitSameLogs()
	return c
}

func TestALoneAppendTakesOneHeightAndFewSyncs(t *testing.T) {
	slow(t)
	for _, o := range outages {
		t.Run(o.String(), func(t *testing.T) {
			c := o.start(t, relay.Line{Delay: 20 * time.Millisecond})
			const appends = 15
			var syncs []int64
			first := c.log(0).Height
			for range appends {
				before := c.disks[0].syncs.Load()
				check(t, c.append(0, 1))
				syncs = append(syncs, c.disks[0].syncs.Load()-before)
				c.awaitSameLogs()
			}
			slices.Sort(syncs)
			heights := c.log(0).Height - first
			t.Logf("%d appends took %d heights, and these syncs at their member: %v", appends, heights, syncs)
			if heights != appends {
				t.Error("an append took more than one height")
			}
			// The count includes syncs that run side by side, and those left from earlier appends.
			if syncs[0] > 6 {
				t.Error("every append took more than 6 syncs")
			}
		})
	}
}

// BenchmarkLoneAppend counts the message delays and the syncs that an append waits for in
// a row. It makes one of the two so slow that all else hardly counts.
func BenchmarkLoneAppend(b *testing.B) {
	const step = 80 * time.Millisecond
	measure := func(b *testing.B, c *cluster, unit string) {
		var times []time.Duration
		for b.Loop() {
			for range 7 {
				time.Sleep(5 * step) // lets the members finish what the last append began
				times = append(times, timed(func() { check(b, c.append(0, 1)) }))
			}
		}
		slices.Sort(times)
		b.ReportMetric(float64(times[len(times)/2])/float64(step), unit)
		b.ReportMetric(0, "ns/op")
	}
	for _, o := range outages {
		b.Run(o.String()+"/delays", func(b *testing.B) {
			measure(b, o.start(b, relay.Line{Delay: step}), "delays")
		})
		b.Run(o.String()+"/syncs", func(b *testing.B) {
			c := o.start(b, relay.Line{})
			for _, d := range c.disks {
				d.slowness.Store(int64(step))
				defer d.slowness.Store(0)
			}
			measure(b, c, "syncs")
		})
	}
}
