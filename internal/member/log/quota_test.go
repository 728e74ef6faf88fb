package log

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/api"
)

func (c *cluster) approveQuota(bytes uint64, members ...int) {
	for _, member := range members {
		c.submit(member, QuotaRecord, EncodeQuota(bytes))
		c.run()
	}
}

func TestAQuotaNeedsAQuorumAndCanBeLifted(t *testing.T) {
	c := newCluster(t)
	large := strings.Repeat("x", 600)
	c.approveQuota(2000, 0, 1, 1)
	if c.approveQuota(3000, 2); c.machines[3].Quota() != 0 {
		t.Fatal("two approvals set a quota")
	}
	c.approveQuota(2000, 2)
	c.restart(3)
	c.say(3, large, large)
	if err := c.machines[3].Append(c.prepare(plain(large))); !errors.Is(err, api.ErrFull) {
		t.Fatalf("an append beyond the quota gets %v", err)
	}
	c.say(0, "other")
	c.approveQuota(0, 1, 2, 3)
	c.say(3, large)
	c.expect(large, large, "other", large)
}

func TestALiarIsHeldToItsQuota(t *testing.T) {
	c := startCluster(t, 4, Config{NewRules: true, Unit: 1 << 10}, 3)
	c.approveQuota(1000, 0, 1, 2)
	for range 20 {
		b := c.batch(c.machines[0].Head().Height+1, 3, plain(strings.Repeat("j", 500)))
		c.deliver(3, b.frame, 0, 1, 2)
		c.wait(6)
	}
	if size := c.machines[0].Head().Size; size != 3 {
		t.Fatalf("the liar has got %d entries in", size)
	}
}

func TestALiarSettlesEmptyHeightsSlowly(t *testing.T) {
	c := newCluster(t, 3)
	const delays = 50
	for range delays {
		for range 10 {
			c.deliver(3, pass{height: c.machines[0].Head().Height + MaxWindow}.frame(), 0, 1, 2)
			c.run()
		}
		c.wait(1)
	}
	elapsed := int(c.now / testDelay)
	if got := c.machines[0].Head().Height; got > uint64(2*MaxWindow+elapsed/emptyWait) {
		t.Fatalf("the liar has settled %d heights in %d delays", got, elapsed)
	}
	began := c.now
	if c.expect(c.say(1, "a", "b", "c")...); c.now-began >= testDelay {
		t.Fatalf("the appends took %v", c.now-began)
	}
}

// No quota counts the statements of the switch-over, so they must not get in after it.
func TestALiarCannotFillTheLogWithStatements(t *testing.T) {
	c := newCluster(t, 3)
	b := newBatch(Slot{1, 3}, nil, slices.Repeat([]record{c.statements(nil, 0, 1, 2, 3)}, maxBatchRecords), nil)
	c.deliver(3, b.frame, 0, 1, 2)
	if c.wait(10); len(c.echoed(0, b.Slot)) > 0 {
		t.Fatalf("a batch of %d bytes is echoed, and %d count against the quota", len(b.frame), c.machines[0].BytesOf(3))
	}
}
