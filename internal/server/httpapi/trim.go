package httpapi

import (
	"context"
	"net/http"
)

func (h *handler) trimRoutes() []route {
	return []route{{"POST", "/v1/log/trim", writeAccess, []string{"before", "wait"}, h.postTrim}}
}

func (h *handler) postTrim(w http.ResponseWriter, r *request) error {
	before := r.query.index("before")
	if _, err := r.awaitOrder(func(ctx context.Context) ([]uint64, error) { return nil, h.log.ApproveTrim(ctx, before) }); err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, struct {
		First uint64 `json:"first"`
	}{h.log.Status().First})
}
