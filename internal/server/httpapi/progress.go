package httpapi

import (
	"time"

	"github.com/verdict-bft/verdict/internal/api"
)

// progressBody says how far an undecided name has come. Like stateBody, it has no value.
type progressBody struct {
	Name     string    `json:"name"`
	State    string    `json:"state"`
	Error    string    `json:"error,omitzero"`
	Yes      []string  `json:"proposed_yes,omitempty"`
	No       []string  `json:"proposed_no,omitempty"`
	Lacking  []string  `json:"lacking,omitempty"`
	Needed   int       `json:"needed,omitzero"`
	Deadline time.Time `json:"deadline,omitzero"`
}

func (h *handler) progress(name, state, message string) progressBody {
	question := h.member.Question(name)
	body := progressBody{Name: name, State: state, Error: message, Deadline: question.Deadline.UTC()}
	if len(question.Yes)+len(question.No) == 0 {
		return body
	}
	described := api.DescribeQuestions(h.member.Status(), time.Now(), question)[0]
	body.Yes, body.No, body.Lacking, body.Needed = described.Yes, described.No, described.Lacking, described.Needed
	return body
}
