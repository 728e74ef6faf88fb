package client

import (
	"context"
	"net/http"
	"net/url"
	"time"
)

// Progress is how far a question has come, as one member sees it. A decided
// question has only its State, and so has any question at a member of the first release.
type Progress struct {
	State State `json:"state"`
	// Yes, No and Lacking sort the members' names by the proposals that the member has
	// seen. They are empty if it has moved the question out of memory.
	Yes     []string `json:"proposed_yes"`
	No      []string `json:"proposed_no"`
	Lacking []string `json:"lacking"`
	// Needed is how many more members must propose the leading value.
	Needed int `json:"needed"`
	// Deadline is when the member proposes no, or zero if it has no deadline.
	// A fallback's deadline is left out.
	Deadline time.Time `json:"deadline"`
}

// Progress returns who has proposed what for a name. It returns as soon as the
// name is decided, or else after wait.
func (c *Client) Progress(ctx context.Context, name string, wait time.Duration) (Progress, error) {
	query := url.Values{"name": {name}, "wait": {wait.String()}, "certificate": {"false"}}
	var answer struct {
		Progress
		Name  string `json:"name"`
		Value *bool  `json:"value"`
	}
	call := call{method: http.MethodGet, path: "/v1/decision", query: query, unknownIsAnswer: true, anyMember: true}
	reply := c.send(ctx, call)
	switch err := reply.decode(call, &answer); {
	case err != nil:
		return Progress{}, err
	case answer.Name != name || answer.Value == nil && answer.State != Pending && answer.State != Unknown:
		return Progress{}, c.unexpected("it sent no state for the name")
	case answer.Value != nil:
		return Progress{State: Decided}, nil
	case reply.from != c.own:
		answer.Deadline = time.Time{}
	}
	return answer.Progress, nil
}
