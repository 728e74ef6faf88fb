package httpapi

import (
	"context"
	"errors"
	"math"
	"net/http"

	"github.com/verdict-bft/verdict/internal/api"
)

func (h *handler) getConsistencyProof(w http.ResponseWriter, r *request) error {
	for _, key := range []string{"size", "root"} {
		if r.query.Get(key) == "" {
			return badRequest("the parameter %s is missing", key)
		}
	}
	size, err := r.number("size", 0, 1, math.MaxInt64)
	if err != nil {
		return err
	}
	ctx, cancel, err := r.quorumContext()
	if err != nil {
		return err
	}
	defer cancel()
	if err := r.takeProofPlace(ctx); err != nil {
		return err
	}

	switch proven, err := h.log.ProveConsistency(ctx, api.Checkpoint{Size: size, Root: r.query.Get("root")}); {
	case errors.Is(err, api.ErrUnknown):
		return writeBeyondEnd(w, err)
	case errors.Is(err, context.DeadlineExceeded):
		return errorf(http.StatusGatewayTimeout, "the wait ended before a quorum had signed a root that covers this member's log")
	case err != nil:
		return err
	default:
		return writeJSON(w, http.StatusOK, proven)
	}
}
