package change

import (
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
	"github.com/verdict-bft/verdict/internal/sim/pipe"
)

// network joins two machines as the real transport does: if each has the other among
// its contacts, and one has the other's true address. A link keeps its order, and loses
// nothing while it is up.
type network struct {
	pipes   [][]*pipe.Pipe // by sender and receiver, or nil
	dialing [][]bool       // the lower number first
	side    []bool         // of a partition
	narrow  []int          // by machine: the bytes a second on each of its links, or 0 for no limit
}

func newNetwork(machines int) network {
	n := network{side: make([]bool, machines), narrow: make([]int, machines)}
	for range machines {
		n.pipes, n.dialing = append(n.pipes, make([]*pipe.Pipe, machines)), append(n.dialing, make([]bool, machines))
	}
	return n
}

// contact returns what a running machine knows of another, if it keeps a link to that.
func contact(m, peer *machine) (epochs.Contact, bool) {
	contacts := m.Member.Contacts()
	if i := slices.IndexFunc(contacts, func(c epochs.Contact) bool { return c.Number == peer.number }); i >= 0 {
		return contacts[i], true
	}
	return epochs.Contact{}, false
}

func (r *run) inReach(a, b *machine) bool {
	return a != b && a.running() && b.running() && r.side[a.number] == r.side[b.number]
}

func (r *run) dials(a, b *machine) bool {
	c, found := contact(a, b)
	return found && c.Address == b.address
}

func (r *run) wantLink(a, b *machine) bool {
	if !r.inReach(a, b) {
		return false
	}
	_, aWants := contact(a, b)
	_, bWants := contact(b, a)
	return aWants && bWants
}

// tendLinks ends the links of a machine that can no longer be, and dials the others.
func (r *run) tendLinks(m *machine) {
	for _, peer := range r.machines {
		if !r.wantLink(m, peer) {
			r.disconnect(m, peer)
		}
		low, high := min(m.number, peer.number), max(m.number, peer.number)
		if r.pipes[low][high] == nil && !r.dialing[low][high] && r.inReach(m, peer) && (r.dials(m, peer) || r.dials(peer, m)) {
			r.dialing[low][high] = true
			r.clock.After(r.upTo(2*r.bound), func() {
				r.dialing[low][high] = false
				r.shakeHands(m, peer)
			})
		}
	}
}

func (r *run) shakeHands(a, b *machine) {
	switch {
	case !r.inReach(a, b):
	case !r.wantLink(a, b):
		r.sayFarewell(a, b)
		r.sayFarewell(b, a)
	case r.dials(a, b) || r.dials(b, a):
		bandwidth := max(r.narrow[a.number], r.narrow[b.number])
		r.pipes[a.number][b.number], r.pipes[b.number][a.number] = pipe.New(&r.clock, bandwidth), pipe.New(&r.clock, bandwidth)
		a.LinkUp(b.number, true)
		b.LinkUp(a.number, true)
	}
}

// sayFarewell shows the epoch links to a caller that has been removed.
func (r *run) sayFarewell(m, caller *machine) {
	latest := m.Member.Epoch()
	last := latest.LastOf(keyring.Key(caller.number))
	if _, wanted := contact(m, caller); wanted || last == nil || last == latest || !r.dials(caller, m) {
		return
	}
	r.dismiss(caller, m, linksOf(latest))
}

func (r *run) dismiss(caller, by *machine, links []*epoch.Link) {
	r.tell("member %d says farewell to member %d", by.number, caller.number)
	caller.Do(func(now time.Duration) { caller.Member.Dismissed(now, by.number, links) })
}

func linksOf(e *epochs.Epoch) []*epoch.Link {
	if e.Link == nil {
		return nil
	}
	return append(linksOf(e.Before), e.Link)
}

func (r *run) disconnect(a, b *machine) {
	if r.pipes[a.number][b.number] != nil {
		r.pipes[a.number][b.number], r.pipes[b.number][a.number] = nil, nil
		a.LinkDown(b.number)
		b.LinkDown(a.number)
	}
}

// carry takes a message over a link, if there is one.
func (r *run) carry(from, to int, m member.Message) {
	if to >= len(r.machines) || r.pipes[from][to] == nil {
		return
	}
	link, transit := r.pipes[from][to], r.upTo(r.bound)
	if r.stormy() && r.happens(r.spikeRate) {
		transit = min(r.upTo(20*r.bound), r.heal+r.bound-r.clock.Now())
	}
	link.Send(m, transit, func() {
		if r.pipes[from][to] == link {
			r.machines[to].Deliver(from, m)
		}
	})
}

// outlet is a machine's network.
type outlet struct {
	run  *run
	from *machine
}

func (o outlet) Send(to int, m member.Message) {
	r := o.run
	for _, sending := range r.sending {
		sending(o.from, to, m)
	}
	if o.from.honest() {
		if m.Log != nil {
			r.checker.SentLogFrame(o.from.number, m.Log)
		}
	} else {
		for _, tamper := range r.tampering {
			var sent bool
			if m, sent = tamper(o.from, to, m); !sent {
				return
			}
		}
	}
	for _, lose := range r.losing {
		var arrives bool
		if m, arrives = lose(o.from, to, m); !arrives {
			return
		}
	}
	r.carry(o.from.number, to, m)
}

func (o outlet) Broadcast(m member.Message) {
	for to, link := range o.run.pipes[o.from.number] {
		if link != nil {
			o.Send(to, m)
		}
	}
}
