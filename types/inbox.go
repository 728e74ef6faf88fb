package types

import "time"

// OpenQuestion is an undecided question, as one member sees it.
type OpenQuestion struct {
	Name string `json:"name"`
	// Yes, No and Lacking sort the members' names by the proposals that this member has seen.
	Yes     []string `json:"proposed_yes"`
	No      []string `json:"proposed_no"`
	Lacking []string `json:"lacking"`
	// Needed is how many more members must propose the leading value.
	Needed int `json:"needed"`
	// Round is above zero once the members are voting on the proposals.
	Round uint32 `json:"round"`
	// Since is when the question last entered this member's memory, on its own clock.
	Since time.Time `json:"since,omitzero"`
	// Deadline is when this member proposes no, or zero if it has no deadline.
	Deadline time.Time `json:"deadline,omitzero"`
	// Backlog is true if every member that has proposed has more than its share of the
	// open questions. Such questions are listed after the others, so that a member that
	// floods the cluster with proposals can hide none.
	Backlog bool `json:"backlog,omitzero"`
	// Parked is true if the question has waited so long that this member has moved it out
	// of memory. The member then knows only its own proposal.
	Parked bool `json:"parked,omitzero"`
}

// QuestionQuery selects a page of the open questions.
type QuestionQuery struct {
	// Prefix keeps only the names that start with it.
	Prefix string
	// Waiting keeps only the questions that lack this member's proposal.
	Waiting bool
	// After is the Next of the previous page, from the same member, or empty for the first page.
	After string
	// Limit is the most questions to return, up to 10,000. Zero means 1,000.
	Limit int
}

// QuestionPage is a stretch of the open questions. A question that is opened, gains a
// proposal or is parked while the pages are read may be missed or repeated.
type QuestionPage struct {
	// Questions may be fewer than the limit, or none, although more follow.
	Questions []OpenQuestion `json:"questions"`
	// Next is the After of the next page, or empty after the last page.
	Next string `json:"next,omitzero"`
}
