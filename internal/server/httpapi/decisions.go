package httpapi

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// resultCost is about the memory that a lookup keeps for each name, beside its text.
const resultCost = 128

// What a member knows of a name.
const (
	stateDecided = "decided"
	statePending = "pending"
	stateUnknown = "unknown"
)

type decisionBody struct {
	Name        string `json:"name"`
	Value       bool   `json:"value"`
	Round       uint32 `json:"round"`
	Cursor      uint64 `json:"cursor,omitzero"`
	Certificate []byte `json:"certificate,omitzero"`
	EpochLinks  []byte `json:"epoch_links,omitzero"`
}

// stateBody has a value only once there is a decision, so that a careless
// client cannot read a pending name as no.
type stateBody struct {
	Name  string  `json:"name"`
	State string  `json:"state"`
	Value *bool   `json:"value,omitzero"`
	Round *uint32 `json:"round,omitzero"`
}

func (h *handler) getDecisionByPath(w http.ResponseWriter, r *request) error {
	name := strings.TrimPrefix(r.URL.Path, namePrefix)
	if err := vote.CheckName(name); err != nil {
		return badRequest("%v", err)
	}
	return h.getDecision(w, r, name)
}

func (h *handler) getDecisionByQuery(w http.ResponseWriter, r *request) error {
	return h.getDecision(w, r, r.query.name())
}

func (h *handler) getDecision(w http.ResponseWriter, r *request, name string) error {
	certified, wait := r.query.flag("certificate", true), r.query.wait(0)
	if r.query.err != nil {
		return r.query.err
	}
	ctx, cancel := r.waitFor(wait)
	defer cancel()

	d, err := h.await(ctx, name)
	switch {
	case errors.Is(err, api.ErrPending):
		return writeJSON(w, http.StatusAccepted, h.progress(name, statePending, ""))
	case errors.Is(err, api.ErrUnknown):
		return writeJSON(w, http.StatusNotFound, h.progress(name, stateUnknown, err.Error()))
	case err != nil:
		return err
	}
	body := decisionBody{Name: d.Name, Value: d.Value, Round: d.Round}
	if !certified {
		return writeJSON(w, http.StatusOK, body)
	}
	return r.serveLarge(func(w http.ResponseWriter) (err error) {
		answer := body
		if answer.Certificate, err = h.member.Certificate(name); err != nil {
			return err
		}
		answer.EpochLinks = h.epochLinks()
		return writeJSON(w, http.StatusOK, answer)
	})
}

// epochLinks is for a certificate that the member has returned already.
func (h *handler) epochLinks() []byte {
	if h.config.Members == nil {
		return nil
	}
	return h.config.Members.EpochLinks()
}

// await waits for a decision until ctx's deadline, and then says what is known.
func (h *handler) await(ctx context.Context, name string) (api.Decision, error) {
	if ctx.Err() == nil {
		if d, err := h.member.Wait(ctx, name); !errors.Is(err, context.DeadlineExceeded) {
			return d, err
		}
	}
	return h.member.Get(name)
}

func (h *handler) postLookup(_ http.ResponseWriter, r *request) error {
	body, err := r.readBody(MaxBody)
	if err != nil {
		return err
	}
	names, err := decodeList(body, "name", decodeName)
	if err != nil {
		return err
	}
	wait := r.query.wait(0)
	if r.query.err != nil {
		return r.query.err
	}
	ctx, cancel := r.waitFor(wait)
	defer cancel()

	if err := r.hold(len(names) * resultCost); err != nil {
		return err
	}
	results := make([]stateBody, len(names))
	for i, name := range names {
		switch d, err := h.await(ctx, name); {
		case err == nil:
			results[i] = stateBody{Name: name, State: stateDecided, Value: &d.Value, Round: &d.Round}
		case errors.Is(err, api.ErrPending):
			results[i] = stateBody{Name: name, State: statePending}
		case errors.Is(err, api.ErrUnknown):
			results[i] = stateBody{Name: name, State: stateUnknown}
		default:
			return err
		}
	}
	return r.serveLarge(func(w http.ResponseWriter) error {
		return writeJSON(w, http.StatusOK, struct {
			Results []stateBody `json:"results"`
		}{results})
	})
}
