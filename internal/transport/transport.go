// Package transport keeps one authenticated, ordered link to every other member.
//
// A link is a TLS 1.3 connection on which each end has proved that it holds its
// key in the roster. Either end may dial. A link carries plain frames and bulk
// frames. Those of one kind arrive in order, and none is missing before the last
// that arrives. Nothing is resent from one link to the next: the Handler hears of
// each new link and makes up for it.
//
// Links join keys, and outlast a change of members. Two ends must be of one cluster,
// and may be in different epochs of it.
package transport

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// Handler takes what comes from peers. Calls for one peer never overlap, and
// come in the order LinkUp, any number of Frame, LinkDown. No call may Close
// the transport.
type Handler interface {
	// LinkUp tells of a new link. Send already reaches it.
	LinkUp(peer int)
	// LinkDown tells that the link has ended, and its last frames may be lost.
	LinkDown(peer int)
	// Frame owns payload. It may block, to slow the peer down, until ctx ends
	// with the link. An error drops the link.
	Frame(ctx context.Context, peer int, c Channel, payload []byte) error
}

// Config describes one member's end of all its links.
type Config struct {
	Roster *roster.Roster
	// Self is the member's number in Roster, whose other members are then its peers. With
	// NoNumber it has no peers until SetPeers, and its key need not be in Roster.
	Self int
	Key  *sign.PrivateKey
	// Listen is the address to bind. It defaults to the member's own in Roster.
	Listen string
	// Listener, if set, is used in place of Listen. Close closes it.
	Listener net.Listener
	Handler  Handler
	// CoordinatorFrom is the member's coordinator_from_round, which the handshake
	// compares. Zero leaves it out of the comparison.
	CoordinatorFrom uint32
	// OnRemoved, if set, hears that a peer has refused this member as a removed one. It is
	// called from any goroutine, and may not Close the transport.
	OnRemoved func(peer int, removal *RemovedError)
	// Logger may be nil.
	Logger *slog.Logger
	// Delay, if set, holds each frame back before it is written, to imitate a
	// distant peer. It is called for each frame, from any goroutine.
	Delay func(peer int) time.Duration
}

// NoNumber is the Self of a member that names its peers with SetPeers.
const NoNumber = -1

// PeerState describes the link to one member.
type PeerState struct {
	Connected bool
	// Since is when Connected last changed, or zero if it never has.
	Since time.Time
	// Problem is a mismatch in set-up, or why the link last failed. While the link
	// is up, it is empty or a warning.
	Problem string
	// BytesSent and BytesReceived count all links so far, with TLS's overhead but
	// not its handshakes.
	BytesSent, BytesReceived uint64
}

var errClosed = errors.New("this member is shutting down")

// Transport is safe for concurrent use.
type Transport struct {
	identity  *identity
	tuning    tuning
	handler   Handler
	onRemoved func(peer int, removal *RemovedError)
	logger    *slog.Logger
	delay     func(peer int) time.Duration
	listener  net.Listener
	// incarnation tells this run of the member from its earlier ones.
	incarnation uint64

	peers        atomic.Pointer[[]*peer]
	lobby        lobby
	throttle     *throttle
	dialSlots    chan struct{}
	strangerLogs *rate.Limiter

	ctx        context.Context // ends when Close begins
	cancel     context.CancelFunc
	mu         sync.Mutex // orders SetPeers, Start and Close
	started    bool
	close      func() error
	goroutines sync.WaitGroup
}

// New binds the member's address. Nothing is dialled or accepted until Start.
func New(c Config) (*Transport, error) {
	return newTuned(c, defaultTuning(len(c.Roster.First().Members)))
}

func newTuned(c Config, tuning tuning) (*Transport, error) {
	identity, err := newIdentity(c.Roster, c.Self, c.Key, tuning.version)
	if err != nil {
		return nil, err
	}
	if c.Listener == nil {
		if c.Listen == "" && c.Self != NoNumber {
			c.Listen = c.Roster.Members[c.Self].Address
		}
		config := net.ListenConfig{KeepAlive: -1}
		if c.Listener, err = config.Listen(context.Background(), "tcp", c.Listen); err != nil {
			return nil, fmt.Errorf("cannot listen for peers: %w", err)
		}
	}
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	members := len(c.Roster.Members)
	t := &Transport{
		identity:     identity,
		tuning:       tuning,
		handler:      c.Handler,
		logger:       c.Logger,
		delay:        c.Delay,
		listener:     c.Listener,
		incarnation:  1 + rand.Uint64()>>1, // links are numbered upwards from it
		onRemoved:    c.OnRemoved,
		lobby:        lobby{capacity: members + spareHandshakes},
		throttle:     newThrottle(members + spareHandshakes),
		dialSlots:    make(chan struct{}, max(4, members/8)),
		strangerLogs: rate.NewLimiter(rate.Every(logInterval), logBurst),
	}
	identity.hello.coordinatorFrom = c.CoordinatorFrom
	identity.server.GetConfigForClient = t.throttle.admit
	t.ctx, t.cancel = context.WithCancel(context.Background())
	t.close = sync.OnceValue(t.shutDown)
	if c.Self != NoNumber {
		t.SetPeers(c.Roster, contactsOf(c.Roster))
	}
	return t, nil
}

// Start begins to dial and to accept. After Close it does nothing.
func (t *Transport) Start() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.started || t.ctx.Err() != nil {
		return
	}
	t.started = true
	t.goroutines.Go(t.acceptAll)
	t.goroutines.Go(t.keepLinksAlive)
	// Each member begins with its successors, so that two which start together
	// seldom both pay for a handshake.
	peers, next := t.allPeers(), t.identity.directory.Load().roster.Index(t.identity.key)+1
	for i := range peers {
		if p := peers[(next+i)%len(peers)]; p != nil {
			t.goroutines.Go(p.run)
		}
	}
}

// Addr returns the address that the transport listens on.
func (t *Transport) Addr() net.Addr { return t.listener.Addr() }

// Send queues a frame, or drops it if the link is down. It never blocks and
// never calls the Handler. Nobody may change payload afterwards. A payload above
// MaxFrame, or a queue above MaxQueue, resets the link.
func (t *Transport) Send(peer int, c Channel, payload []byte) {
	if l := t.linkFor(peer, c, payload); l != nil {
		l.send(frame{channel: c, payload: payload})
	}
}

// SendBulk is Send for a frame that may wait. Bulk frames keep their order among
// themselves, but leave in pieces and only as fast as the peer receives them, so that
// a later frame from Send arrives first. An earlier frame from Send always does. On a
// link of version 1, SendBulk is just Send.
func (t *Transport) SendBulk(peer int, c Channel, payload []byte) {
	if l := t.linkFor(peer, c, payload); l != nil {
		l.sendBulk(frame{channel: c, payload: payload})
	}
}

// linkFor returns the link that can carry a frame, or nil.
func (t *Transport) linkFor(peer int, c Channel, payload []byte) *link {
	l := t.activeLink(peer)
	if l == nil || c == Epochs && !l.upgraded {
		return nil
	}
	if err := checkHeader(c, uint64(len(payload))); err != nil {
		l.abort(err)
		return nil
	}
	return l
}

// Upgraded reports whether there is a link to peer, and it is of version 2. The
// answer holds from LinkUp until the link's last Frame.
func (t *Transport) Upgraded(peer int) bool {
	l := t.activeLink(peer)
	return l != nil && l.upgraded
}

// Queued returns how much of MaxQueue is in use for peer, so that a sender of
// bulk data can hold back.
func (t *Transport) Queued(peer int) int {
	if l := t.activeLink(peer); l != nil {
		return int(l.queued.Load())
	}
	return 0
}

func (t *Transport) activeLink(peer int) *link {
	if p := t.peer(peer); p != nil {
		return p.active.Load()
	}
	return nil
}

// Peers returns a state for each member, by number. The member's own is zero.
func (t *Transport) Peers() []PeerState {
	states := make([]PeerState, max(len(t.allPeers()), len(t.identity.directory.Load().roster.Members)))
	for i := range states {
		states[i] = t.Peer(i)
	}
	return states
}

// Peer returns the state of one link. It is zero for a number that no peer has.
func (t *Transport) Peer(number int) PeerState {
	if p := t.peer(number); p != nil {
		return p.state()
	}
	return PeerState{}
}

// Close gives queued frames a moment to leave, and ends every link. When it
// returns, the Handler has had its last call.
func (t *Transport) Close() error { return t.close() }

func (t *Transport) shutDown() error {
	t.mu.Lock()
	t.cancel()
	t.mu.Unlock()
	err := t.listener.Close()

	var links []*link
	for _, p := range t.allPeers() {
		if p == nil {
			continue
		}
		if l := p.finish(); l != nil {
			links = append(links, l)
		}
	}
	linger, cancel := context.WithTimeout(context.Background(), closeLinger)
	defer cancel()
	for _, l := range links {
		select {
		case <-l.ctx.Done():
		case <-linger.Done():
			l.abort(errClosed)
		}
	}
	t.goroutines.Wait()
	return err
}

// keepLinksAlive is the only timer that an idle member's writers need.
func (t *Transport) keepLinksAlive() {
	ticker := time.NewTicker(t.tuning.keepAlive)
	defer ticker.Stop()
	for {
		select {
		case <-t.ctx.Done():
			return
		case <-ticker.C:
		}
		for i := range t.allPeers() {
			if l := t.activeLink(i); l != nil {
				l.keepAlive()
			}
		}
	}
}

// sleep reports whether d passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	if d <= 0 {
		return ctx.Err() == nil
	}
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return false
	case <-timer.C:
		return true
	}
}
