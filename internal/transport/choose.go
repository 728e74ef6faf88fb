package transport

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"time"
)

// Both members of a pair dial, so they may have two connections at once. Only one
// of them chooses: the arbiter, which both work out from their keys.
// It writes a link number on
// the connection that it picks and closes any other. The follower uses a connection
// only after it has read that number. So they cannot each keep a different one.

var (
	errNotChosen = errors.New("the peer did not take up the connection")
	errReplaced  = errors.New("the peer has connected anew")
)

func (p *peer) weArbitrate() bool { return p.t.identity.arbitrates(p.contact().Key) }

func (p *peer) hello(c connection) hello {
	h := p.t.identity.helloFor(c)
	h.incarnation = p.t.incarnation
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.chosen != nil && !p.chosen.alive() {
		h.lost = p.chosen.number
	}
	h.refused = p.refusedTwin()
	return h
}

// negotiate makes a link of c, on which both have said hello, or closes it.
func (p *peer) negotiate(ctx context.Context, c connection, theirs hello) error {
	err := p.t.identity.helloFor(c).compare(theirs)
	if err == nil {
		err = p.checkTwins(theirs)
	}
	switch {
	case err != nil:
	case p.weArbitrate():
		err = p.arbitrate(c, theirs)
	default:
		err = p.follow(ctx, c, theirs)
	}
	if err != nil {
		c.socket.Close()
	}
	return err
}

// arbitrate keeps a link that looks alive, unless the follower has restarted or
// says that it has lost that very link. Any other connection merely crossed it.
func (p *peer) arbitrate(c connection, theirs hello) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	number := p.t.incarnation + 1
	if old := p.chosen; old != nil {
		if old.alive() && old.incarnation == theirs.incarnation && old.number != theirs.lost {
			return errNotChosen
		}
		number = old.number + 1
	}
	return p.choose(c, number, theirs)
}

// greeting is what must be written on l before its first frame.
func (p *peer) greeting(l *link) []byte {
	if !p.weArbitrate() {
		return nil
	}
	return binary.BigEndian.AppendUint64(nil, l.number)
}

// follow waits for the arbiter's choice. Two choices travel on two connections, so
// the earlier may come second.
func (p *peer) follow(ctx context.Context, c connection, theirs hello) error {
	stop := context.AfterFunc(ctx, func() { c.socket.Close() })
	var greeting [8]byte
	_, err := io.ReadFull(c.tls, greeting[:])
	if !stop() || err != nil {
		return errNotChosen
	}
	number := binary.BigEndian.Uint64(greeting[:])

	p.mu.Lock()
	defer p.mu.Unlock()
	if old := p.chosen; old != nil && old.incarnation == theirs.incarnation && number <= old.number {
		return errNotChosen
	}
	return p.choose(c, number, theirs)
}

// choose replaces the pair's link, and wakes run to serve it. p.mu is held.
func (p *peer) choose(c connection, number uint64, theirs hello) error {
	// Close and dismiss end the term before they look for a link, so they see every one
	// that gets past here.
	if p.term.Err() != nil {
		return errClosed
	}
	if p.chosen.alive() {
		p.chosen.abort(errReplaced)
	}
	if p.chosen != nil {
		p.twins.noteLink(p.chosen.incarnation, theirs.incarnation)
	}
	c.socket.watch(p.t.tuning, &p.traffic)
	p.chosen = newLink(c, number, theirs)
	p.chosen.warning = p.t.identity.hello.warning(theirs)
	if p.t.delay != nil {
		p.chosen.delay = func() time.Duration { return p.t.delay(p.index) }
	}
	select {
	case p.linked <- struct{}{}:
	default:
	}
	return nil
}
