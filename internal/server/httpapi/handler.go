// Package httpapi serves one member's HTTP API.
package httpapi

import (
	"cmp"
	"context"
	"crypto/tls"
	"log/slog"
	"maps"
	"net/http"
	"path"
	"slices"
	"strings"
	"sync/atomic"

	"golang.org/x/sync/singleflight"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/server/metrics"
	"github.com/verdict-bft/verdict/internal/setup/cursors"
)

// Config says what to serve, and to whom.
type Config struct {
	Member api.Member
	Log    api.Log
	// APIToken can do everything, and ReadToken can read. An empty token admits nobody.
	APIToken, ReadToken string

	// The fields below are optional.

	Polls   api.Polls
	Members api.Members
	// LoadTokens and LoadCertificate read the member's files again, for
	// [Server.Reload]. A server with TLS also calls LoadCertificate every second.
	LoadTokens      func() (apiToken, readToken string, err error)
	LoadCertificate func() (*tls.Certificate, error)
	// Cursors tells the feed's cursors from those given out before a rejoin.
	Cursors *cursors.Guard
	// DroppedLogLines counts the lines that Logger could not write.
	DroppedLogLines func() uint64
	Logger          *slog.Logger
}

func (c Config) logger() *slog.Logger {
	if c.Logger == nil {
		return slog.New(slog.DiscardHandler)
	}
	return c.Logger
}

type handler struct {
	config      Config
	member      api.Member
	log         api.Log
	cursors     *cursors.Guard
	tokens      atomic.Pointer[tokens]
	certificate atomic.Pointer[tls.Certificate] // nil without TLS
	logger      *slog.Logger
	metrics     http.Handler
	mux         *http.ServeMux
	byName      resource
	budgets     [accessKinds]*budget
	connections *connections
	growth      *growth
	lister      lister
	// probes lets all the readiness probes in progress share one look at the member.
	probes singleflight.Group
	// running ends when the server stops.
	running context.Context
}

// resource is the routes of one path, by method.
type resource map[string]route

// NewHandler returns the API's routes, without a listener's limits.
func NewHandler(c Config) http.Handler { return newHandler(context.Background(), c, usualLimits) }

func newHandler(running context.Context, c Config, l limits) *handler {
	h := &handler{
		config:      c,
		running:     running,
		connections: newConnections(l.connections),
		growth:      newGrowth(),
		member:      c.Member,
		log:         c.Log,
		cursors:     cmp.Or(c.Cursors, new(cursors.Guard)),
		logger:      c.logger(),
		mux:         http.NewServeMux(),
	}
	for kind := range accessKinds {
		h.budgets[kind] = newBudget(kind, l)
	}
	h.setTokens(c.APIToken, c.ReadToken)
	h.metrics = metrics.NewHandler(c.Member, metrics.Process{CertificateExpiry: h.certificateExpiry, DroppedLogLines: c.DroppedLogLines})
	resources := map[string]resource{}
	for _, rt := range h.routes() {
		if resources[rt.path] == nil {
			resources[rt.path] = resource{}
		}
		resources[rt.path][rt.method] = rt
	}
	h.byName = resources[namePrefix+"{name}"]
	for pattern, res := range resources {
		if pattern == "/" {
			pattern = "/{$}"
		}
		h.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { h.serve(w, r, res) })
	}
	h.mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { h.serve(w, r, nil) })
	return h
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	// The mux redirects to a cleaned path, which would turn one name into another.
	switch p := r.URL.Path; {
	case strings.HasPrefix(p, namePrefix):
		h.serve(w, r, h.byName)
	case p != path.Clean("/"+p):
		h.serve(w, r, nil)
	default:
		h.mux.ServeHTTP(w, r)
	}
}

func (h *handler) serve(w http.ResponseWriter, raw *http.Request, res resource) {
	x := newExchange(h.running, w, raw)
	defer x.cancel(nil)
	r := &request{Request: raw, exchange: x, bodyRead: raw.ContentLength == 0}
	switch err := h.dispatch(r, res); {
	case err == nil:
	case r.bodyRead || x.wasCutOff():
		h.writeError(r, err)
	default:
		r.refuseUnread(func() { h.writeError(r, err) })
	}
}

func (h *handler) dispatch(r *request, res resource) error {
	method := r.Method
	if method == http.MethodHead {
		method = http.MethodGet
	}
	rt, found := res[method]
	versioned := strings.HasPrefix(r.URL.Path+"/", "/v1/")
	if !found && versioned {
		rt.access = readAccess // strangers learn nothing about /v1
	}
	caller, err := h.authorize(r.exchange, r.Request, rt.access)
	switch {
	case err != nil:
		return err
	case res == nil:
		return errorf(http.StatusNotFound, "there is no route %.100q", r.URL.Path)
	case !found:
		allowed := strings.Join(slices.Sorted(maps.Keys(res)), ", ")
		r.exchange.Header().Set("Allow", allowed)
		return errorf(http.StatusMethodNotAllowed, "this route takes %s, not %.20s", allowed, r.Method)
	}
	if versioned {
		if r.query, err = parseQuery(r.URL.RawQuery, rt.query); err != nil {
			return err
		}
	}

	r.budget = h.budgets[caller]
	if err := r.budget.requests.take(r.exchange, 1, 0); err != nil {
		return err
	}
	defer r.release()
	if caller != openAccess {
		h.connections.setBusy(r.Request, true)
		defer h.connections.setBusy(r.Request, false)
	}
	return rt.handle(r.exchange, r)
}
