package httpapi

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
)

func (h *handler) getEntryProof(w http.ResponseWriter, r *request) error {
	index := r.query.index("index")
	return serveProof(w, r, fmt.Sprint("entry ", index), func(ctx context.Context) (any, error) { return h.log.Prove(ctx, index) })
}

func (h *handler) getConsistencyProof(w http.ResponseWriter, r *request) error {
	earlier := api.Checkpoint{Size: r.query.index("size"), Root: r.query.required("root")}
	return serveProof(w, r, "this member's log", func(ctx context.Context) (any, error) { return h.log.ProveConsistency(ctx, earlier) })
}

// serveProof answers with a proof that must wait for a signed root which covers its subject.
func serveProof(w http.ResponseWriter, r *request, subject string, prove func(context.Context) (any, error)) error {
	wait := r.query.wait(quorumWait)
	if r.query.err != nil {
		return r.query.err
	}
	ctx, cancel := r.waitFor(wait)
	defer cancel()
	if err := r.takeProofPlace(ctx); err != nil {
		return err
	}

	switch proven, err := prove(ctx); {
	case errors.Is(err, api.ErrUnknown):
		return writeBeyondEnd(w, err)
	case errors.Is(err, context.DeadlineExceeded):
		return errorf(http.StatusGatewayTimeout, "the wait ended before a quorum had signed a root that covers %s", subject)
	case err != nil:
		return err
	default:
		return writeJSON(w, http.StatusOK, proven)
	}
}

// writeBeyondEnd answers for a member whose log is too short.
func writeBeyondEnd(w http.ResponseWriter, err error) error {
	return writeJSON(w, http.StatusNotFound, struct {
		State string `json:"state"`
		Error string `json:"error"`
	}{stateUnknown, err.Error()})
}

// takeProofPlace takes a place for a proof, which may hold an entry while it waits
// for a quorum. Proofs have their own room, so that no page waits for a quorum.
func (r *request) takeProofPlace(ctx context.Context) error {
	waitEnds, _ := ctx.Deadline()
	until := time.Now().Add(min(answerPatience, max(time.Until(waitEnds), stallPatience)))
	return r.budget.proofs.takeInTurn(r.exchange, 1, until)
}
