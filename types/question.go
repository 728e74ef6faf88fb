package types

import "time"

// Proposal is one member's answer to a question.
type Proposal struct {
	Name  string `json:"name"`
	Value bool   `json:"value"`
}

// Deadline makes a member propose no at a time, unless it has proposed by then.
type Deadline struct {
	Name string    `json:"name"`
	At   time.Time `json:"at"`
}

// Decision is the cluster's answer to a question. Every honest member has the
// same value. They may hold certificates from different rounds.
type Decision struct {
	Name  string `json:"name"`
	Value bool   `json:"value"`
	Round uint32 `json:"round"`
}
