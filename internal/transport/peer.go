package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/time/rate"
)

// peer is one other member, through all its links.
type peer struct {
	t     *Transport
	index int
	entry atomic.Pointer[Contact]

	active   atomic.Pointer[link] // from just before LinkUp until just before LinkDown
	linked   chan struct{}        // signals that chosen has changed
	admitted chan struct{}        // signals that a term has begun
	traffic  traffic
	links    *rate.Limiter
	logs     *rate.Limiter
	idle     *rate.Limiter // of keep-alives and notices

	mu         sync.Mutex
	term       context.Context // ends when the peer is dismissed, or on Close
	endTerm    context.CancelFunc
	chosen     *link // the latest, even if it has ended
	since      time.Time
	problem    string
	logged     string // the last problem that reached the diagnostic output
	mismatchAt time.Time
	twins      twins
}

func newPeer(t *Transport, c Contact) *peer {
	return &peer{
		t:        t,
		index:    c.Number,
		admitted: make(chan struct{}, 1),
		linked:   make(chan struct{}, 1),
		links:    rate.NewLimiter(rate.Every(linkInterval), linkBurst),
		logs:     rate.NewLimiter(rate.Every(logInterval), logBurst),
		idle:     rate.NewLimiter(idleFramesPerSecond, idleFramesPerSecond),
	}
}

// run serves one link after another. It alone calls the Handler for this peer.
func (p *peer) run() {
	for first := true; p.awaitLink(first); first = false {
		// Each LinkUp makes the member resend, so a peer must not get them at will.
		if !sleep(p.t.ctx, p.links.Reserve().Delay()) {
			return
		}
		if l := p.liveLink(); l != nil {
			p.serve(l)
		}
	}
}

func (p *peer) liveLink() *link {
	p.mu.Lock()
	defer p.mu.Unlock()
	select {
	case <-p.linked: // it is about the link that we return
	default:
	}
	if p.chosen.alive() {
		return p.chosen
	}
	return nil
}

// awaitLink dials until either end has made a link, or the peer is dismissed. It first
// waits for a dismissed peer to be admitted again. It returns false on Close.
func (p *peer) awaitLink(first bool) bool {
	term := p.currentTerm()
	for ; term.Err() != nil; term, first = p.currentTerm(), true {
		select {
		case <-p.admitted:
		case <-p.t.ctx.Done():
			return false
		}
	}
	if p.liveLink() == nil {
		ctx, cancel := context.WithCancel(term)
		defer cancel()
		p.t.goroutines.Go(func() { p.dialUntilLinked(ctx, first) })
		select {
		case <-p.linked:
		case <-ctx.Done():
		}
	}
	return p.t.ctx.Err() == nil
}

func (p *peer) serve(l *link) {
	p.t.goroutines.Go(func() { l.writeAll(p.greeting(l)) })
	p.setActive(l)
	p.t.handler.LinkUp(p.index)
	l.abort(p.deliverAll(l))
	p.setActive(nil)
	p.report(plain(context.Cause(l.ctx)))
	p.t.handler.LinkDown(p.index)
}

func (p *peer) deliverAll(l *link) error {
	reader := frameReader{source: l.tls, upgraded: l.upgraded}
	for l.alive() {
		f, err := reader.next()
		if err == nil {
			err = p.deliver(l, f)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *peer) deliver(l *link, f frame) error {
	switch f.channel {
	case bulkSounding:
		l.answerSounding()
	case bulkReceipt:
		return l.takeReceipt(f.payload)
	case twinNotice:
		p.warnOfTwins(errOurTwin)
		fallthrough
	case keepAliveChannel:
		// The Handler never sees these, so it cannot slow down a flood of them.
		sleep(l.ctx, p.idle.Reserve().Delay())
	default:
		err := p.t.handler.Frame(l.ctx, p.index, f.channel, f.payload)
		if err != nil && p.t.ctx.Err() != nil {
			<-l.ctx.Done() // Close is letting the writer finish
		}
		return err
	}
	return nil
}

// finish begins to close the peer's link, and returns it if it needs time.
func (p *peer) finish() *link {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.chosen.alive() {
		return nil
	}
	if p.chosen != p.active.Load() {
		p.chosen.close(errClosed)
		return nil
	}
	p.chosen.finish()
	return p.chosen
}

func (p *peer) setActive(l *link) {
	p.mu.Lock()
	p.active.Store(l)
	p.since, p.problem, p.logged, p.mismatchAt = time.Now(), "", "", time.Time{}
	p.mu.Unlock()
	if l != nil && p.logs.Allow() {
		p.t.logger.Info("peer connected", "peer", p.contact().Name)
		if l.warning != "" {
			p.t.logger.Warn(mismatchHeadline, "peer", p.contact().Name, "problem", l.warning)
		}
	}
}

// report keeps err as the reason why there is no link, and logs it if it is news.
func (p *peer) report(err error) {
	if p.currentTerm().Err() != nil {
		return
	}
	difference, mismatch := errors.AsType[*MismatchError](err)
	problem := describe(err)

	p.mu.Lock()
	if p.active.Load() != nil || !mismatch && time.Since(p.mismatchAt) < p.t.tuning.mismatchMemory {
		p.mu.Unlock()
		return
	}
	level, message := slog.LevelWarn, "no link to peer"
	if errors.Is(err, ErrNotAdmitted) {
		level = slog.LevelInfo
	} else if mismatch {
		level, message, p.mismatchAt = slog.LevelError, difference.headline, time.Now()
	}
	p.problem = problem
	// Crossed dials are usual, and not worth a line.
	news := problem != p.logged && !errors.Is(err, errNotChosen) && p.logs.Allow()
	if news {
		p.logged = problem
	}
	p.mu.Unlock()

	if news {
		p.t.logger.Log(context.Background(), level, message, "peer", p.contact().Name, "problem", problem)
	}
}

func (p *peer) state() PeerState {
	p.mu.Lock()
	defer p.mu.Unlock()
	l, problem := p.active.Load(), p.problem
	if twins := p.twinWarning(); l != nil && twins != nil {
		problem = twins.reason
	} else if l != nil {
		problem = l.warning
	}
	return PeerState{
		Connected:     l != nil,
		Since:         p.since,
		Problem:       problem,
		BytesSent:     p.traffic.sent.Load(),
		BytesReceived: p.traffic.received.Load(),
	}
}

func describe(err error) string { return fmt.Sprintf("%.*s", maxProblem, err) }

var errHungUp = errors.New("the peer closed the connection")

func hungUp(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, net.ErrClosed) ||
		errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE)
}

// plain drops the ports and system calls from a network error, so that the same
// trouble reads the same each time.
func plain(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err
	}
	if call, ok := errors.AsType[*os.SyscallError](err); ok {
		err = call.Err
	}
	if hungUp(err) {
		return errHungUp
	}
	return err
}
