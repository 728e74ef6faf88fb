package transport

import (
	"context"
	"errors"
	"net"
	"time"
)

// acceptPause follows a failed accept. It usually means that the process is out
// of file descriptors, which passes.
const acceptPause = 100 * time.Millisecond

func (t *Transport) acceptAll() {
	for {
		conn, err := t.listener.Accept()
		if err != nil {
			if t.ctx.Err() == nil && t.strangerLogs.Allow() {
				t.logger.Error("cannot accept a peer connection", "problem", err.Error())
			}
			if errors.Is(err, net.ErrClosed) || !sleep(t.ctx, acceptPause) {
				return
			}
			continue
		}
		c := t.identity.asServer(conn)
		t.lobby.enter(c.socket)
		t.goroutines.Go(func() {
			defer t.lobby.leave(c.socket)
			t.answer(c)
		})
	}
}

// answer makes a link of an incoming connection, or closes it.
func (t *Transport) answer(c connection) {
	stop := context.AfterFunc(t.ctx, func() { c.socket.Close() })
	p, theirs, err := t.greet(c)
	stop()
	if err != nil || p == nil {
		c.socket.Close()
	} else {
		err = p.negotiate(t.ctx, c, theirs)
	}
	switch _, mismatch := errors.AsType[*MismatchError](err); {
	case p != nil && mismatch:
		p.report(err)
	case p != nil:
		// A probe, or a dial that another overtook. Our own dials find real trouble.
	case err != nil && c.socket.spoke.Load() && !hungUp(err) && t.strangerLogs.Allow():
		t.logger.Warn("refused a connection", "from", c.socket.RemoteAddr().String(), "problem", describe(plain(err)))
	}
}

// greet finds out who calls, and trades hellos. The peer is nil for a stranger, for a
// removed member, and for a probe from this member's own key.
func (t *Transport) greet(c connection) (*peer, hello, error) {
	_ = c.socket.SetDeadline(time.Now().Add(t.tuning.handshake)) // fails only once closed
	if err := c.tls.Handshake(); err != nil {
		return nil, hello{}, err
	}
	key, err := t.identity.keyOf(c.tls.ConnectionState())
	if err != nil {
		return nil, hello{}, err
	}
	d := t.identity.directory.Load()
	contact, isPeer := d.contacts[key]
	switch {
	case key == t.identity.key, !isPeer && d.roster.Index(key) >= 0:
		_, err := c.tls.Write(t.identity.helloFor(c).encode())
		return nil, hello{}, err
	case !isPeer:
		return nil, hello{}, t.identity.sayFarewell(c)
	}
	p := t.peer(contact.Number)
	if _, err := c.tls.Write(p.hello(c).encode()); err != nil {
		return p, hello{}, err
	}
	theirs, err := readHello(c.tls)
	return p, theirs, err
}
