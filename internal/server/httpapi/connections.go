package httpapi

import (
	"container/list"
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"sync"
)

// connections bounds the open connections, each of which takes a file descriptor.
// At the limit, a new one replaces an old one that serves no request with a token.
// So idle clients and strangers can keep nobody out.
type connections struct {
	limit int

	mu   sync.Mutex
	open map[net.Conn]place
	// Both lists are of net.Conn, oldest first. Strangers have never shown a token.
	strangers, idle list.List
}

// place is where a connection waits to be replaced. It is zero for a busy one.
type place struct {
	list    *list.List
	element *list.Element
}

func newConnections(limit int) *connections {
	return &connections{limit: limit, open: map[net.Conn]place{}}
}

type connectionKey struct{}

// withConnection is the server's ConnContext.
func withConnection(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, connectionKey{}, conn)
}

// track is the server's ConnState. The server accepts no further connection until
// the call for a new one has returned.
func (c *connections) track(conn net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		limitUnsent(socketOf(conn))
		if replaced := c.add(conn); replaced != nil {
			_ = socketOf(replaced).Close() // TLS would first wait to send a farewell
		}
	case http.StateClosed:
		c.mu.Lock()
		defer c.mu.Unlock()
		c.forget(conn)
	}
}

func socketOf(conn net.Conn) net.Conn {
	if secure, ok := conn.(*tls.Conn); ok {
		return secure.NetConn()
	}
	return conn
}

// add returns the connection that must close to make room, if any.
func (c *connections) add(conn net.Conn) (replaced net.Conn) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.open[conn] = place{&c.strangers, c.strangers.PushBack(conn)}
	if len(c.open) <= c.limit {
		return nil
	}
	// The longer list gives way, so that neither kind can shut out the other.
	longer := &c.strangers
	if c.idle.Len() >= longer.Len() {
		longer = &c.idle
	}
	replaced = longer.Front().Value.(net.Conn)
	c.forget(replaced)
	return replaced
}

func (c *connections) forget(conn net.Conn) {
	if at := c.open[conn]; at.list != nil {
		at.list.Remove(at.element)
	}
	delete(c.open, conn)
}

// setBusy says whether a request with a token is in progress on the connection of r.
func (c *connections) setBusy(r *http.Request, busy bool) {
	conn, _ := r.Context().Value(connectionKey{}).(net.Conn)
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, open := c.open[conn]; !open {
		return
	}
	c.forget(conn)
	if busy {
		c.open[conn] = place{}
	} else {
		c.open[conn] = place{&c.idle, c.idle.PushBack(conn)}
	}
}
