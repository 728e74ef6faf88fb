package logsim

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/wire"
)

// network is the links between the members. Before the calm it is worse than the
// real one: it loses, repeats and reorders messages with no reset of the link.
type network struct {
	*world
	links []link
}

type link struct {
	up     bool
	cuts   int
	resets int
}

func (n network) link(a, b int) *link { return &n.links[min(a, b)*len(n.processes)+max(a, b)] }

// cut parts the members by the bits of side, or with a change of -1 undoes that.
func (n network) cut(side uint64, change int) {
	for a := range n.processes {
		for b := range a {
			if side>>a&1 != side>>b&1 {
				n.link(a, b).cuts += change
			}
		}
	}
	n.refresh()
}

// refresh connects the members that can reach each other, and no others.
func (n network) refresh() {
	for _, a := range n.processes {
		for _, b := range n.processes[:a.id] {
			l := n.link(a.id, b.id)
			if up := a.Up() && b.Up() && l.cuts == 0; up != l.up {
				l.up = up
				l.resets++
				a.linkChanged(b.id, up)
				b.linkChanged(a.id, up)
			}
		}
	}
}

func (n network) carry(from, to int, deliver func()) {
	l := n.link(from, to)
	if !l.up || n.Lies[from]&Mute != 0 {
		return
	}
	copies, jitter := 1, time.Duration(0)
	if n.clock.Now() < n.Calm {
		jitter = n.Jitter
		if roll := n.random.IntN(100); roll < 2*n.Loss {
			copies = 2 * (roll % 2)
		}
	}
	resets := l.resets
	for range copies {
		n.clock.After(n.Distance[from]+n.Distance[to]+between(n.random, 0, jitter), func() {
			if l.resets == resets {
				deliver()
			}
		})
	}
}

// votePort is one member's questions.Network.
type votePort struct {
	network
	self int
}

func (v votePort) Send(to int, m *wire.Message) {
	v.carry(v.self, to, func() { v.processes[to].Deliver(v.self, m) })
}

func (v votePort) Broadcast(m *wire.Message) {
	for to := range v.processes {
		if to != v.self {
			v.Send(to, m)
		}
	}
}
