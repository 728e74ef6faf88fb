package httpapi

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"
)

// closeTimeout is how long Close lets answers in progress finish.
const closeTimeout = 2 * time.Second

// Server serves the API on a listener.
type Server struct {
	http      *http.Server
	url       string
	reloader  *reloader
	interrupt context.CancelFunc
	done      chan struct{}
	err       error
}

// Serve starts to serve on listener, and takes it over. With a certificate, it serves HTTPS.
func Serve(listener net.Listener, certificate *tls.Certificate, c Config) *Server {
	limit := connectionLimit(openFileLimit())
	if limit < maxConnections {
		c.logger().Info("the API takes fewer connections, to keep files free for voting", "connections", limit, "open_file_limit", openFileLimit())
	}
	return serve(listener, certificate, c, limits{limit, stallPatience})
}

func serve(listener net.Listener, certificate *tls.Certificate, c Config, limit limits) *Server {
	ctx, interrupt := context.WithCancel(context.Background())
	h := newHandler(ctx, c, limit)
	s := &Server{
		reloader: &reloader{handler: h, config: c},
		http: &http.Server{
			Handler:           h,
			ConnContext:       withConnection,
			ConnState:         h.connections.track,
			ErrorLog:          slog.NewLogLogger(c.logger().Handler(), slog.LevelDebug), // strangers can cause these
			MaxHeaderBytes:    maxHeaderBytes,
			ReadHeaderTimeout: headerTimeout,
			ReadTimeout:       requestTimeout,
			WriteTimeout:      MaxWait + chunkTimeout, // for what an exchange does not write itself
			IdleTimeout:       idleTimeout,
		},
		url:       "http://" + listener.Addr().String(),
		interrupt: interrupt,
		done:      make(chan struct{}),
	}
	if certificate != nil {
		s.url = "https://" + listener.Addr().String()
		h.certificate.Store(certificate)
		go s.reloader.watchCertificate(ctx)
		listener = tls.NewListener(listener, &tls.Config{
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return h.certificate.Load(), nil },
			MinVersion:     tls.VersionTLS12,
		})
	}
	go func() {
		defer close(s.done)
		if err := s.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			s.err = err
		}
	}()
	return s
}

// URL is where the server listens.
func (s *Server) URL() string { return s.url }

// Reload reads the tokens and the certificate again, and uses them for new
// requests and connections. Where the files cannot be used, the server keeps
// what it had, and the error says why.
func (s *Server) Reload() error {
	return errors.Join(s.reloader.reloadTokens(), s.reloader.reloadCertificate())
}

// Done is closed once the server has stopped accepting connections.
func (s *Server) Done() <-chan struct{} { return s.done }

// Close ends all waits with 503 and closes every connection. If the server had
// already failed, it returns why.
func (s *Server) Close() error {
	s.interrupt()
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close() // the listener is closed already, and nothing else can fail
	}
	<-s.done
	return s.err
}
