package httpapi

import (
	"context"
	"errors"
	"net/http"

	"github.com/verdict-bft/verdict/internal/api"
)

func (h *handler) getConsistencyProof(w http.ResponseWriter, r *request) error {
	earlier := api.Checkpoint{Size: r.query.index("size"), Root: r.query.required("root")}
	wait := r.query.wait(quorumWait)
	if r.query.err != nil {
		return r.query.err
	}
	ctx, cancel := r.waitFor(wait)
	defer cancel()
	if err := r.takeProofPlace(ctx); err != nil {
		return err
	}

	switch proven, err := h.log.ProveConsistency(ctx, earlier); {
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
