package httpapi

import (
	"net/http"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/server/statuspage"
)

type healthBody struct {
	Status string `json:"status"`
}

type unreadyBody struct {
	Error      string        `json:"error"`
	NoQuorum   bool          `json:"no_quorum,omitzero"`
	CatchingUp bool          `json:"catching_up,omitzero"`
	Behind     api.Lag       `json:"behind,omitzero"`
	StuckDisk  api.DiskStall `json:"stuck_disk,omitzero"`
}

func (h *handler) getStatus(w http.ResponseWriter, _ *request) error {
	return writeJSON(w, http.StatusOK, h.member.Status())
}

func (h *handler) getHealth(w http.ResponseWriter, _ *request) error {
	return writeJSON(w, http.StatusOK, healthBody{"alive"})
}

func (h *handler) getReadiness(w http.ResponseWriter, _ *request) error {
	shared, _, _ := h.probes.Do("", func() (any, error) { return h.member.Status(), nil })
	status := shared.(api.Status)
	if status.Ready {
		return writeJSON(w, http.StatusOK, healthBody{"ready"})
	}
	if status.Stopped != "" { // the cause may name files and peers, which strangers must not see
		status.NotReady = "it has stopped voting"
	}
	w.Header().Set("Retry-After", retryAfter)
	return writeJSON(w, http.StatusServiceUnavailable, unreadyBody{
		Error:      "this member is not ready: " + api.WhyNotReady(status),
		NoQuorum:   status.NoQuorum,
		CatchingUp: status.CatchingUp,
		Behind:     status.Behind,
		StuckDisk:  status.StuckDisk,
	})
}

func (h *handler) getMetrics(_ http.ResponseWriter, r *request) error {
	return r.serveLarge(func(w http.ResponseWriter) error {
		h.metrics.ServeHTTP(w, r.Request)
		return nil
	})
}

func (h *handler) getStatusPage(_ http.ResponseWriter, r *request) error {
	source := statuspage.Source{Member: restedMember{h.member, &h.lister}, Log: h.log, Polls: h.config.Polls}
	return r.serveLarge(func(w http.ResponseWriter) error { return statuspage.Write(r.Context(), w, source) })
}

func (h *handler) getRoot(w http.ResponseWriter, _ *request) error {
	w.Header().Set("Location", "status") // relative, for a proxy that adds a prefix
	w.WriteHeader(http.StatusFound)
	return nil
}
