package types

import "time"

// NewEntry is an entry to append to the ordered log.
type NewEntry struct {
	Data []byte `json:"data"`
	// Key, if not empty, is an idempotency key. If the log has an entry with the
	// same key and the same data, the append returns its index and adds nothing.
	Key string `json:"idempotency_key,omitempty"`
}

// Entry is an entry of the ordered log. Indexes count from 1.
type Entry struct {
	Index uint64 `json:"index"`
	Data  []byte `json:"data"`
	// Author is the name of the member at which the entry was appended.
	Author string `json:"author,omitempty"`
	// Time is the log's time when the entry was ordered. It is the same at every member,
	// and never goes back. It is zero for an entry from before the log's new rules.
	Time time.Time `json:"time,omitzero"`
}

// ProvenEntry is an entry with the proof that it stands at its index.
type ProvenEntry struct {
	Index uint64 `json:"index"`
	Data  []byte `json:"data"`
	Proof []byte `json:"proof"`
	// Author and Time are those of the [Entry], and StampProof proves them. All three are
	// missing if the member could not reach the t other members that must sign for them.
	Author     string    `json:"author,omitempty"`
	Time       time.Time `json:"time,omitzero"`
	StampProof []byte    `json:"stamp_proof,omitempty"`
	// EpochLinks lead from one epoch of the cluster to the next. There are none until
	// its members first change.
	EpochLinks []byte `json:"epoch_links,omitempty"`
}

// LogStatus is the state of one member's copy of the log.
type LogStatus struct {
	// Entries is the highest index that is ordered and durable here.
	Entries uint64 `json:"entries"`
	// First is the lowest index that is kept. It is 1 until the log is trimmed, and is above
	// Entries if no entry is kept. A member of the first release gives 0.
	First  uint64 `json:"first"`
	Height uint64 `json:"height"`
	// Queued counts the entries that were appended here and are not yet ordered.
	Queued int `json:"queued"`
	// NewRules says that the log follows its new rules, which the first release lacks.
	NewRules bool `json:"new_rules"`
	// NewRulesAt is the height at which they will start, once that has been agreed
	// and until they do.
	NewRulesAt uint64 `json:"new_rules_at,omitzero"`
	// Quota is how many bytes each member may have in the log, or 0 for any number.
	Quota uint64 `json:"quota,omitzero"`
	// Own is this member's share of the log. Only a [Status] has it.
	Own LogShare `json:"own,omitzero"`
}

// LogShare is what one member has put in the log.
type LogShare struct {
	// Bytes counts what the member has appended, less what has been trimmed.
	Bytes uint64 `json:"bytes"`
	// ApprovesQuota is true while the member approves another quota than the one that holds.
	// That is ApprovedQuota, or none if that is 0.
	ApprovesQuota bool   `json:"approves_quota,omitzero"`
	ApprovedQuota uint64 `json:"approved_quota,omitzero"`
	// ApprovedTrim is the highest index below which the member has approved trimming, or 0.
	ApprovedTrim uint64 `json:"approved_trim,omitzero"`
}
