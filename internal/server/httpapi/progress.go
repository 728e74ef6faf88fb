package httpapi

import "time"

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
	status := h.member.Status()
	names := map[int]string{status.Member: status.Name}
	for _, peer := range status.Peers {
		names[peer.Member] = peer.Name
	}
	named := func(members []int) (list []string) {
		for _, member := range members {
			list = append(list, names[member])
		}
		return list
	}
	body.Yes, body.No, body.Lacking = named(question.Yes), named(question.No), named(question.Lacking)
	// A value needs one proposal more than there may be faulty members.
	tolerated := status.Members - status.Quorum
	body.Needed = max(0, tolerated+1-max(len(question.Yes), len(question.No)))
	return body
}
