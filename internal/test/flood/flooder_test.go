package flood_test

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/transport"
)

// backlog is how much the flooder keeps queued for a member, on top of what the
// sockets hold. So it sends as fast as it is read, and makes no frame in vain.
const backlog = 256 << 10

// flooder is the fourth member: a transport with no engine behind it.
type flooder struct {
	cluster *cluster
	home    *home.Home
	rules   *vote.Rules
	links   *transport.Transport
	up      [honest]atomic.Bool
	ahead   int // the last question that it has voted on
}

// join links the flooder to the honest members. It reads all that they send.
func (c *cluster) join() *flooder {
	f := &flooder{cluster: c, home: c.homes[honest]}
	var err error
	f.rules, err = f.home.Roster.Rules()
	must(c.t, err)
	f.links, err = transport.New(transport.Config{Roster: f.home.Roster, Self: f.home.Self, Key: f.home.Key, Handler: f})
	must(c.t, err)
	f.links.Start()
	c.t.Cleanup(func() { must(c.t, f.links.Close()) })
	return f
}

func (f *flooder) LinkUp(peer int) {
	f.links.Send(peer, transport.Votes, (&wire.Message{Greeting: &wire.Greeting{}}).Encode())
	f.up[peer].Store(true)
}

func (f *flooder) LinkDown(peer int) { f.up[peer].Store(false) }

func (f *flooder) Frame(context.Context, int, transport.Channel, []byte) error { return nil }

// start floods until the test ends.
func (f *flooder) start(channel transport.Channel, next func() []byte) {
	var running sync.WaitGroup
	ctx, stop := context.WithCancel(context.Background())
	f.cluster.t.Cleanup(func() { stop(); running.Wait() })
	running.Go(func() {
		for ctx.Err() == nil {
			if !f.feed(channel, next) {
				time.Sleep(2 * time.Millisecond)
			}
		}
	})
}

// feed sends one frame to all who have room for it, and reports whether any had.
func (f *flooder) feed(channel transport.Channel, next func() []byte) bool {
	var frame []byte
	for peer := range honest {
		if f.up[peer].Load() && f.links.Queued(peer) < backlog {
			if frame == nil {
				frame = next()
			}
			f.links.Send(peer, channel, frame)
		}
	}
	return frame != nil
}

// heard returns the fewest bytes that any honest member has read from the flooder.
func (f *flooder) heard() uint64 {
	least := ^uint64(0)
	for _, n := range f.cluster.nodes {
		peers := n.Status().Peers
		least = min(least, peers[len(peers)-1].BytesReceived)
	}
	return least
}

func (f *flooder) sign(votes ...vote.Vote) *vote.Batch {
	return f.rules.Sign(f.home.Key, vote.Header{Signer: f.home.Self}, votes...)
}

// upcoming returns a vote on a question that the users have yet to ask. Such a vote
// is of real use, so it is not turned away unchecked.
func (f *flooder) upcoming() vote.Vote {
	f.ahead = max(f.ahead+1, int(f.cluster.asked.Load())+8*users*roundSize)
	return yes(question(f.ahead), 0)
}
