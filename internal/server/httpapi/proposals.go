package httpapi

import (
	"net/http"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/verdict-bft/verdict/internal/api"
)

type acceptedBody struct {
	Accepted int `json:"accepted"`
}

func (h *handler) postProposals(w http.ResponseWriter, r *request) error {
	body, err := r.readBody(MaxBody)
	if err != nil {
		return err
	}
	proposals, err := decodeList(body, "proposal", decodeProposal)
	if err != nil {
		return err
	}
	if err := h.member.Propose(r.Context(), proposals); err != nil {
		return err
	}
	return writeJSON(w, http.StatusAccepted, acceptedBody{len(proposals)})
}

func (h *handler) postDeadlines(w http.ResponseWriter, r *request) error {
	body, err := r.readBody(MaxBody)
	if err != nil {
		return err
	}
	now := time.Now()
	deadlines, err := decodeList(body, "deadline", func(d *jsontext.Decoder) (api.Deadline, error) {
		return decodeDeadline(d, now)
	})
	if err != nil {
		return err
	}
	if err := h.member.SetDeadlines(r.Context(), deadlines); err != nil {
		return err
	}
	return writeJSON(w, http.StatusAccepted, acceptedBody{len(deadlines)})
}
