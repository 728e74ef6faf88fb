// Package dial makes the connections over which the commands call a member.
package dial

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http"
	"time"
)

const (
	connectTimeout = 10 * time.Second
	// Silence ends a call to a member that hangs. No command asks for a longer wait.
	// A call may take any time while its bytes move, as a page does on a narrow link.
	Silence = time.Minute
	// grace lets a wait of Silence end first, with its clearer message.
	grace = 5 * time.Second
)

// Trusting returns a transport that checks a member's certificate, and its name,
// against some roots. Nil roots are the system's.
func Trusting(roots *x509.CertPool) *http.Transport {
	return newTransport(&tls.Config{RootCAs: roots})
}

func newTransport(config *tls.Config) *http.Transport {
	return &http.Transport{DialContext: connect, TLSHandshakeTimeout: connectTimeout, TLSClientConfig: config}
}

func connect(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: connectTimeout}).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return &watchedConn{conn, Silence + grace}, nil
}

// watchedConn fails once no byte has moved, in either direction, for a time.
type watchedConn struct {
	net.Conn
	silence time.Duration
}

func (c *watchedConn) Read(p []byte) (int, error) {
	if err := c.SetDeadline(time.Now().Add(c.silence)); err != nil {
		return 0, err
	}
	return c.Conn.Read(p)
}

func (c *watchedConn) Write(p []byte) (int, error) {
	if err := c.SetDeadline(time.Now().Add(c.silence)); err != nil {
		return 0, err
	}
	return c.Conn.Write(p)
}
