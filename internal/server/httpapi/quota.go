package httpapi

import (
	"context"
	"math"
	"net/http"
)

func (h *handler) quotaRoutes() []route {
	return []route{{"POST", "/v1/log/quota", writeAccess, []string{"bytes", "wait"}, h.postQuota}}
}

func (h *handler) postQuota(w http.ResponseWriter, r *request) error {
	r.query.required("bytes")
	bytes := r.query.number("bytes", 0, 0, math.MaxInt64)
	if _, err := r.awaitOrder(func(ctx context.Context) ([]uint64, error) { return nil, h.log.ApproveQuota(ctx, bytes) }); err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, struct {
		Quota uint64 `json:"quota"`
	}{h.log.Status().Quota})
}
