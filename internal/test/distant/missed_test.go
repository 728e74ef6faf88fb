package distant

import (
	"fmt"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/transport/relay"
)

const unsupported = 5000

// missDecision has the odd member, which holds many proposals that nobody supports, miss
// a decision. It returns how long the member then took to learn it, and how many names
// it asked about meanwhile.
func missDecision(t testing.TB) (took time.Duration, asks uint64) {
	c := newCluster(t, 4, everywhere(relay.Line{Delay: 80 * time.Millisecond}))
	c.start(4)
	far := c.nodes[odd]
	// The proposals come over some seconds, so that at any moment some are due to be asked about.
	const group = 10
	for first := 0; first < unsupported; first += group {
		proposals := make([]api.Proposal, group)
		for i := range proposals {
			proposals[i] = api.Proposal{Name: fmt.Sprint("unsupported-", first+i), Value: true}
		}
		check(t, far.Propose(c.ctx, proposals))
		time.Sleep(25 * time.Millisecond)
	}

	for _, r := range c.relays[odd] {
		r.Cut()
	}
	c.await("the member is cut off", func() bool { return c.links(odd) == 0 })
	check(t, c.decide("missed", 3))
	for _, r := range c.relays[odd] {
		r.Mend()
	}
	c.await("the member is back", func() bool { return c.links(odd) == 3 })

	back, asked := time.Now(), far.Stats().Asks
	c.await("the member has the decision", func() bool { d, err := far.Get("missed"); return err == nil && d.Value })
	return time.Since(back), far.Stats().Asks - asked
}

func TestAMissedDecisionDoesNotWaitForUnsupportedProposals(t *testing.T) {
	slow(t)
	took, asks := missDecision(t)
	t.Logf("the decision came after %v and %d asks", took, asks)
	// A round of asks names each proposal to each of the three peers.
	if asks >= 3*unsupported {
		t.Error("the decision waited for a whole round of asks")
	}
}

func BenchmarkMissedDecision(b *testing.B) {
	var total time.Duration
	for b.Loop() {
		took, _ := missDecision(b)
		total += took
	}
	b.ReportMetric(total.Seconds()/float64(b.N), "s-after-reconnect")
	b.ReportMetric(0, "ns/op")
}
