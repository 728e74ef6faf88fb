package node_test

import (
	"context"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// The change needs both newcomers, and one stays away. The other copies the log meanwhile.
func TestAJoinerSignsNoPollsOutcome(t *testing.T) {
	t.Parallel()
	f := newFleet(t, roster.Ed25519, 1)
	_, err := f.node(0).Polls().Open(f.ctx, api.PollTerms{Name: "early"})
	must(t, err)
	_, err = f.node(0).Polls().Vote(f.ctx, "early", "", true)
	must(t, err)
	joiner, absent := f.recruit(1), f.make(1)
	f.approve(0, f.describe(append(joiner, absent...), nil))
	polls := f.node(joiner[0]).Polls()
	f.eventually("the poll at the joiner", func() bool {
		p, _ := polls.Get("early", "")
		return len(p.Yes) == 1
	})
	over, cancel := context.WithDeadline(f.ctx, time.Time{})
	defer cancel()
	if p, err := polls.Wait(over, "early", ""); err == nil {
		t.Fatalf("a joiner gives the proof %x", p.Proof)
	}

	f.install(absent[0], f.currentFile(0))
	f.boot(absent[0])
	if p, err := polls.Wait(f.ctx, "early", ""); err != nil || p.EpochLinks == nil {
		t.Errorf("as a member it gives %+v, %v", p, err)
	}
}
