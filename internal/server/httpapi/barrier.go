package httpapi

import (
	"context"
	"errors"
	"net/http"
	"time"
)

// barrierWait is the least that a linearizable read waits for a quorum.
const barrierWait = 10 * time.Second

// passBarrier waits for a quorum for longer than a read waits for entries, which by default
// is not at all.
func (h *handler) passBarrier(r *request) error {
	ctx, cancel := r.waitFor(max(r.query.wait(0), barrierWait))
	defer cancel()
	_, err := h.log.Barrier(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		return errorf(http.StatusGatewayTimeout, "the wait ended before a quorum had confirmed that this member's log is up to date")
	}
	return err
}
