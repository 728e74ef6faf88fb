package distant

import (
	"context"
	"net"
	"testing"
	"time"
)

// port is a member's address. It stays bound while the member is stopped, so that no
// other socket can take it, and then hangs up on callers.
type port struct {
	net.Listener
	calls chan net.Conn
}

func newPort(t testing.TB) *port {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { listener.Close() })
	p := &port{listener, make(chan net.Conn)}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			select {
			case p.calls <- conn:
			case <-time.After(poll):
				conn.Close()
			}
		}
	}()
	return p
}

// listen returns the listener for one run of the member.
func (p *port) listen() net.Listener {
	closed, cancel := context.WithCancel(context.Background())
	return lease{p, closed, cancel}
}

type lease struct {
	*port
	closed context.Context
	cancel context.CancelFunc
}

func (l lease) Close() error { l.cancel(); return nil }

func (l lease) Accept() (net.Conn, error) {
	select {
	case conn := <-l.calls:
		return conn, nil
	case <-l.closed.Done():
		return nil, net.ErrClosed
	}
}
