package httpapi

import (
	"net/http"

	"github.com/verdict-bft/verdict/internal/server/statuspage"
)

type healthBody struct {
	Status string `json:"status"`
}

func (h *handler) getStatus(w http.ResponseWriter, _ *request) error {
	return writeJSON(w, http.StatusOK, h.member.Status())
}

func (h *handler) getHealth(w http.ResponseWriter, _ *request) error {
	return writeJSON(w, http.StatusOK, healthBody{"alive"})
}

func (h *handler) getReadiness(w http.ResponseWriter, _ *request) error {
	if !h.member.Ready() {
		return errorf(http.StatusServiceUnavailable, "this member is not connected to a quorum")
	}
	return writeJSON(w, http.StatusOK, healthBody{"ready"})
}

func (h *handler) getMetrics(w http.ResponseWriter, r *request) error {
	h.metrics.ServeHTTP(w, r.Request)
	return nil
}

func (h *handler) getStatusPage(w http.ResponseWriter, _ *request) error {
	return statuspage.Write(w, h.member)
}

func (h *handler) getRoot(w http.ResponseWriter, _ *request) error {
	w.Header().Set("Location", "status") // relative, for a proxy that adds a prefix
	w.WriteHeader(http.StatusFound)
	return nil
}
