package daemon

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"

	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/server/httpapi"
	"github.com/verdict-bft/verdict/internal/setup/cursors"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

// API is the HTTP API as a member's folder describes it. "verdict node" and an
// embedded member both serve it from here, so that they offer the same.
type API struct {
	home        *home.Home
	certificate *tls.Certificate // nil without TLS
	logger      *slog.Logger
	queue       *OutputQueue // nil unless the logger writes to one
}

// LoadAPI reads the API's certificate, so that a bad one is refused before the
// member spends time on its recovery.
func LoadAPI(h *home.Home, logger *slog.Logger) (*API, error) {
	certificate, err := h.Settings.APICertificate()
	if err != nil {
		return nil, err
	}
	return &API{home: h, certificate: certificate, logger: logger}, nil
}

// Serve listens for calls to a running member.
func (a *API) Serve(n *node.Node, feedCursors *cursors.Guard) (*httpapi.Server, error) {
	h := a.home
	listener, err := net.Listen("tcp", h.Settings.APIListen)
	if err != nil {
		return nil, fmt.Errorf("cannot serve the API: %w; set api_listen in %s", err, home.SettingsFile)
	}
	if a.certificate == nil && !home.IsLoopback(h.Settings.APIListen) {
		a.logger.Warn("the API has no TLS and other machines can reach it, so its tokens travel in the clear")
	}
	config := httpapi.Config{
		Member:          n,
		Log:             n.Log(),
		Polls:           n.Polls(),
		Members:         n.Members(),
		APIToken:        h.APIToken,
		ReadToken:       h.ReadToken,
		Logger:          a.logger,
		LoadTokens:      func() (string, string, error) { return home.LoadTokens(h.Dir) },
		LoadCertificate: h.Settings.APICertificate,
		Cursors:         feedCursors,
	}
	if a.queue != nil {
		config.DroppedLogLines = a.queue.Dropped
	}
	return httpapi.Serve(listener, a.certificate, config), nil
}
