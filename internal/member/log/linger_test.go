package log

import (
	"slices"
	"testing"
)

// All but member 0 are puppets, whose batches come each just before the wait would end.
func TestACrowdSharesOneEchoButCannotPutItOffForLong(t *testing.T) {
	const members = 22
	var puppets []int
	for puppet := 1; puppet < members; puppet++ {
		puppets = append(puppets, puppet)
	}
	c := startCluster(t, members, Config{NewRules: true}, puppets...)
	arrive := func(senders ...int) {
		for _, sender := range senders {
			c.deliver(sender, c.batch(1, sender, plain("entry")).frame, 0)
		}
		for c.flush(0); c.machines[0].Dirty(); {
			c.flush(0)
		}
	}
	arrive(puppets[:crowd]...)
	waited := slices.IndexFunc(puppets[crowd:], func(sender int) bool {
		c.now += c.machines[0].linger() - 1
		arrive(sender)
		return len(c.echoed(0, Slot{1, 1})) > 0
	})
	if waited != maxLingers {
		t.Errorf("the first echo came after %d lingers", waited)
	}
}
