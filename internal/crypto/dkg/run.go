package dkg

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/transport"
)

const (
	// linger is the longest that a member stays for its peers once it has
	// finished or given up.
	linger = 5 * time.Second
	// progressInterval is the least time between two reports of progress.
	progressInterval = 500 * time.Millisecond
	// maxEvents is how many frames may wait. A full queue slows their senders.
	maxEvents = 16
)

// Options holds what Run can do without.
type Options struct {
	Logger *slog.Logger
	// Progress is called when the members that this one waits for have changed.
	Progress func(Progress)
}

// Run takes part in the ceremony as the member in dir, until it finishes, a
// member cheats, or ctx ends. In the last two cases the error is a *Failure.
// It returns the cluster with its group keys, at once if it already has them.
func Run(ctx context.Context, dir string, o Options) (_ *roster.Roster, err error) {
	// This needs no lock, which a running node would hold.
	if h, err := home.Load(dir); err == nil && h.Shares != nil && !hasPending(dir) {
		return h.Roster, nil
	}
	m, err := openMember(dir)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, m.release()) }()
	if !m.finished() {
		if err := runLinked(ctx, m, o); err != nil {
			return nil, err
		}
	}
	return m.home.Roster, nil
}

func runLinked(ctx context.Context, m *member, o Options) error {
	inbox := &inbox{events: make(chan func(*ceremony), maxEvents), closed: make(chan struct{})}
	links, err := transport.New(transport.Config{
		Roster:  m.folder.cluster.roster,
		Self:    m.home.Self,
		Key:     m.home.Key,
		Listen:  m.home.Settings.PeerListen,
		Handler: inbox,
		Logger:  o.Logger,
	})
	if err != nil {
		return err
	}
	defer links.Close()
	defer close(inbox.closed)
	c := m.start(func(peer int, m message) { links.Send(peer, transport.Ceremony, encode(m)) })
	links.Start()
	if err := drive(ctx, c, inbox.events, o.Progress); err != nil || c.receipt != nil {
		return err
	}
	failure := c.failure(ctx.Err())
	states := links.Peers()
	for i, missing := range failure.Waiting {
		if problem := states[missing.Member].Problem; problem != "" {
			failure.Waiting[i].Problem += ": " + problem
		}
	}
	return failure
}

// drive feeds the ceremony until it has settled, or time is up.
func drive(ctx context.Context, c *ceremony, events <-chan func(*ceremony), report func(Progress)) error {
	ticker := time.NewTicker(progressInterval)
	defer ticker.Stop()
	var leave <-chan time.Time
	var shown string
	for {
		if err := c.advance(); err != nil || c.settled() {
			return err
		}
		if c.over() && leave == nil {
			leave = time.After(linger)
		}
		select {
		case event := <-events:
			event(c)
			// Several restarts then cost one new dealing.
			for range len(events) {
				(<-events)(c)
			}
		case <-ticker.C:
			if p := c.progress(); report != nil && !c.over() && len(p.Waiting) > 0 && p.String() != shown {
				shown = p.String()
				report(p)
			}
		case <-leave:
			return nil
		case <-ctx.Done():
			return nil
		}
	}
}

// inbox hands what the transport reports to the one goroutine that owns the ceremony.
type inbox struct {
	events chan func(*ceremony)
	closed chan struct{}
}

func (in *inbox) post(event func(*ceremony)) {
	select {
	case in.events <- event:
	case <-in.closed:
	}
}

func (in *inbox) LinkUp(peer int)   { in.post(func(c *ceremony) { c.linkUp(peer) }) }
func (in *inbox) LinkDown(peer int) { in.post(func(c *ceremony) { c.linkDown(peer) }) }

// Frame keeps a frame even if its link has ended: it may be the peer's last word.
func (in *inbox) Frame(_ context.Context, peer int, channel transport.Channel, payload []byte) error {
	if channel != transport.Ceremony {
		return errors.New("the peer sent a frame that is no part of the key ceremony")
	}
	in.post(func(c *ceremony) { c.receiveFrame(peer, payload) })
	return nil
}
