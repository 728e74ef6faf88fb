package distant

import (
	"fmt"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/verdict-bft/verdict/internal/transport/relay"
)

var farLine = relay.Line{Delay: 200 * time.Millisecond}

const (
	// The near members' load is at most 100 entries a second, of which a member that keeps
	// up lacks only those of a few round trips.
	loadPause = 10 * time.Millisecond
	keepingUp = 200
	missed    = 3 * keepingUp
)

// restartFarMember stops the far member while the near ones append entries of a size, and
// starts it again when it has missed many. The load goes on until it is stopped.
func restartFarMember(t testing.TB, size int) (c *cluster, stopLoad func()) {
	c = newCluster(t, 4, oddOneOut(farLine))
	c.start(4)
	stopLoad = c.repeat(loadPause, func() error { return c.append(0, size) })
	check(t, c.append(odd, 1))
	c.stop(odd)
	left := c.log(0).Entries
	c.await("the near members have gone ahead", func() bool { return c.log(0).Entries >= left+missed })
	c.open(odd)
	return c, stopLoad
}

func (c *cluster) farMemberKeepsUp() bool { return c.log(odd).Entries+keepingUp >= c.log(0).Entries }

var entrySizes = []int{100, 64 << 10}

func TestAFarMemberCatchesUpUnderLoad(t *testing.T) {
	slow(t)
	for _, size := range entrySizes {
		t.Run(fmt.Sprint(size, "-byte entries"), func(t *testing.T) {
			t.Parallel()
			c, stopLoad := restartFarMember(t, size)
			t.Log("catching up took", timed(func() { c.await("the far member has caught up", c.farMemberKeepsUp) }))
			check(t, c.append(odd, 1))
			if !c.farMemberKeepsUp() {
				t.Errorf("the far member has fallen behind again: it has %+v, and a near one %+v", c.log(odd), c.log(0))
			}

			// The quorum now needs the far member.
			stopLoad()
			c.stop(2)
			t.Log("the append after a crash took", timed(func() { check(t, c.append(0, 1)) }))
			c.awaitSameLogs()
		})
	}
}

// BenchmarkFarMember times the catch-up, and then the first append after a near member stops.
func BenchmarkFarMember(b *testing.B) {
	for _, size := range entrySizes {
		b.Run(fmt.Sprint(size, "B"), func(b *testing.B) {
			var catchUp, afterCrash time.Duration
			for b.Loop() {
				c, stopLoad := restartFarMember(b, size)
				catchUp += timed(func() { c.await("the far member has caught up", c.farMemberKeepsUp) })
				stopLoad()
				c.stop(2)
				afterCrash += timed(func() { check(b, c.append(0, 1)) })
			}
			b.ReportMetric(catchUp.Seconds()/float64(b.N), "s-to-catch-up")
			b.ReportMetric(afterCrash.Seconds()/float64(b.N), "s-append-after-crash")
			b.ReportMetric(0, "ns/op")
		})
	}
}

func timed(work func()) time.Duration {
	began := time.Now()
	work()
	return time.Since(began)
}

// The near members settle each height long before the far one's batch arrives.
func TestAFarMembersEntriesAreSentAndStoredOnce(t *testing.T) {
	slow(t)
	const writers, each = 4, 4
	c := newCluster(t, 4, oddOneOut(farLine))
	c.start(4)
	stopLoad := c.repeat(50*time.Millisecond, func() error { return c.append(0, 1) })
	var appends errgroup.Group
	appends.SetLimit(writers)
	for range writers * each {
		appends.Go(func() error { return c.append(odd, mib) })
	}
	check(t, appends.Wait())
	stopLoad()
	c.awaitSameLogs()

	const data = writers * each * mib
	expectLittleWaste(t, "sent", c.sent()/(3*data))
	expectLittleWaste(t, "stored at a near member", c.stored(0)/data)
	expectLittleWaste(t, "stored at the far member", c.stored(odd)/data)
}

func expectLittleWaste(t *testing.T, what string, ratio float64) {
	t.Helper()
	t.Logf("%s: %.2f times the bytes needed", what, ratio)
	if ratio < 1 || ratio >= 1.3 {
		t.Errorf("%s: want 1 to 1.3 times the bytes needed", what)
	}
}
