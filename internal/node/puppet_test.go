package node_test

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/transport"
)

// subject is the one real member in a test whose other members are puppets.
const subject = 0

// witness is all that the subject has been seen to sign, through its restarts.
// It fails the test at a second vote in a round.
type witness struct {
	c     *cluster
	mu    sync.Mutex
	votes map[vote.Ballot]bool
	news  chan struct{}
}

func (c *cluster) newWitness() *witness {
	return &witness{c: c, votes: map[vote.Ballot]bool{}, news: make(chan struct{}, 1)}
}

func (w *witness) see(m *wire.Message) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, b := range m.AppendSigned(nil) {
		for i := 0; i < b.Len() && b.Signer == subject; i++ {
			v := b.Vote(i).Ballot
			w.votes[v] = true
			if v.Value = !v.Value; w.votes[v] {
				w.c.t.Errorf("the member has signed both values in round %d of %q", v.Round, v.Key.Name())
			}
		}
	}
	select {
	case w.news <- struct{}{}:
	default:
	}
}

func (w *witness) voted(name string, round uint32) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	key := vote.UserKey(name)
	return w.votes[vote.Ballot{Key: key, Round: round, Value: yes}] || w.votes[vote.Ballot{Key: key, Round: round, Value: no}]
}

// await reports whether the subject has voted on all the names, or else stopped.
func (w *witness) await(n *node.Node, round uint32, names ...string) (voted bool) {
	w.c.t.Helper()
	for _, name := range names {
		for !w.voted(name, round) {
			select {
			case <-w.news:
			case <-n.Done():
				return false
			case <-w.c.ctx.Done():
				w.c.t.Fatalf("no vote comes in round %d of %q", round, name)
			}
		}
	}
	return true
}

// puppet holds a member's key and its real links, and says what the test has it say.
type puppet struct {
	*witness
	home   *home.Home
	rules  *vote.Rules
	links  *transport.Transport
	linked chan struct{}
	once   sync.Once
	deaf   bool
	// logHeard is set by the first frame of the ordered log.
	logHeard atomic.Bool
}

func (w *witness) puppet(member int, deaf bool) *puppet {
	t := w.c.t
	t.Helper()
	h, listener := w.c.listen(member)
	p := &puppet{witness: w, home: h, linked: make(chan struct{}), deaf: deaf}
	var err error
	p.rules, err = h.Roster.Rules()
	must(t, err)
	p.links, err = transport.New(transport.Config{Roster: h.Roster, Self: member, Key: h.Key, Listener: listener, Handler: p})
	must(t, err)
	p.links.Start()
	t.Cleanup(func() { _ = p.links.Close() })
	return p
}

func (p *puppet) LinkUp(peer int) {
	if peer == subject {
		p.send(&wire.Message{Greeting: &wire.Greeting{}})
		p.once.Do(func() { close(p.linked) })
	}
}

func (p *puppet) LinkDown(int) {}

func (p *puppet) Frame(ctx context.Context, peer int, channel transport.Channel, payload []byte) error {
	if p.deaf {
		<-ctx.Done()
	}
	if peer == subject && channel == transport.Log {
		p.logHeard.Store(true)
	}
	if peer != subject || channel != transport.Votes {
		return nil
	}
	m, err := wire.Decode(payload)
	if err != nil {
		p.c.t.Errorf("the member sends what cannot be decoded: %v", err)
		return err
	}
	p.see(m)
	if m.Request != nil { // or the next would wait
		p.send(&wire.Message{Reply: &wire.Reply{ID: m.Request.ID, Answered: len(m.Request.Asks)}})
	}
	return nil
}

func (p *puppet) send(m *wire.Message) { p.links.Send(subject, transport.Votes, m.Encode()) }

// puppets are two members, which make a quorum with the subject.
type puppets []*puppet

// surround links two puppets to the subject, unless it stops first.
func (w *witness) surround(n *node.Node) puppets {
	w.c.t.Helper()
	all := puppets{w.puppet(1, false), w.puppet(2, false)}
	for _, p := range all {
		select {
		case <-p.linked:
		case <-n.Done():
		case <-w.c.ctx.Done():
			w.c.t.Fatal("no link comes up")
		}
	}
	return all
}

func (all puppets) vote(round uint32, value bool, names ...string) {
	votes := make([]vote.Vote, len(names))
	for i, name := range names {
		votes[i].Ballot = vote.Ballot{Key: vote.UserKey(name), Round: round, Value: value}
	}
	for _, p := range all {
		p.send(&wire.Message{Own: []*vote.Batch{p.rules.Sign(p.home.Key, vote.Header{Signer: p.home.Self}, votes...)}})
	}
}

// decideYes gives the subject all that it needs, but its own vote in round 1.
func (all puppets) decideYes(names ...string) {
	all.vote(0, yes, names...)
	all.vote(1, yes, names...)
}

func (all puppets) leave() {
	for _, p := range all {
		_ = p.links.Close()
	}
}
