// Package daemon runs one member together with its HTTP API.
package daemon

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"

	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/server/httpapi"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

// Daemon is a running member that serves its API.
type Daemon struct {
	node   *node.Node
	server *httpapi.Server
	logger *slog.Logger
	done   chan struct{}
	closed func() error
}

// Start recovers the member in a folder, and only then listens for API calls.
func Start(dir string, logger *slog.Logger) (*Daemon, error) {
	h, err := home.Load(dir)
	if err != nil {
		return nil, err
	}
	certificate, err := h.Settings.APICertificate()
	if err != nil {
		return nil, err
	}
	n, err := node.Open(h, node.Options{Logger: logger})
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", h.Settings.APIListen)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot serve the API: %w; set api_listen in %s", err, home.SettingsFile), n.Close())
	}
	if certificate == nil && !home.IsLoopback(h.Settings.APIListen) {
		logger.Warn("the API has no TLS and other machines can reach it, so its tokens travel in the clear")
	}

	d := &Daemon{node: n, logger: logger, done: make(chan struct{})}
	d.closed = sync.OnceValue(d.close)
	d.server = httpapi.Serve(listener, certificate, httpapi.Config{
		Member:    n,
		Log:       n.Log(),
		APIToken:  h.APIToken,
		ReadToken: h.ReadToken,
		Logger:    logger,
	})
	go func() {
		defer close(d.done)
		select {
		case <-n.Done():
		case <-d.server.Done():
		}
	}()
	s := n.Status()
	logger.Info("started", "member", s.Name, "cluster", s.Cluster, "fingerprint", s.Fingerprint,
		"api", d.URL(), "decided", s.Decided, "pending", s.Pending)
	return d, nil
}

// URL is where the API listens.
func (d *Daemon) URL() string { return d.server.URL() }

// Done is closed once the member or its API has stopped.
func (d *Daemon) Done() <-chan struct{} { return d.done }

// Close stops the API and then the member. If either had failed, it returns why.
func (d *Daemon) Close() error { return d.closed() }

func (d *Daemon) close() error {
	serverErr := d.server.Close()
	closeErr := d.node.Close()
	<-d.done
	if fatal := d.node.Err(); fatal != nil {
		return fmt.Errorf("the member has stopped voting: %w", fatal) // closeErr would only repeat it
	}
	if err := errors.Join(serverErr, closeErr); err != nil {
		return err
	}
	d.logger.Info("stopped")
	return nil
}
