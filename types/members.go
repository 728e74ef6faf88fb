package types

// MemberEntry is a member as entry.toml and cluster.toml give it.
type MemberEntry struct {
	Name string `json:"name"`
	// Address is the host and port at which the other members reach it.
	Address string `json:"address"`
	// Key is its public key, such as "ed25519:" and then base64.
	Key string `json:"key"`
}

// MemberChange says how the next epoch's members differ from the current ones.
type MemberChange struct {
	// Add holds the new entries. One with a member's name takes that member's place,
	// which gives the member a new key or a new address.
	Add []MemberEntry `json:"add,omitempty"`
	// Remove holds the names of members that leave.
	Remove []string `json:"remove,omitempty"`
	// ID names a change that another member has approved, in place of Add and Remove.
	ID string `json:"id,omitempty"`
	// Epoch, if set, is the epoch that the change is meant to end. In any other epoch
	// the change is refused.
	Epoch *uint64 `json:"epoch,omitempty"`
}

// Membership is the members of the latest epoch that a member knows of.
type Membership struct {
	Epoch       uint64        `json:"epoch"`
	Fingerprint string        `json:"fingerprint"`
	Members     []MemberEntry `json:"members"`
	Quorum      int           `json:"quorum"`
	// Tolerated is how many of the members may be faulty.
	Tolerated int `json:"tolerated"`
	// Standing is that of the member that answers.
	Standing Standing `json:"standing"`
	// Changes have at least one approval each, and have not happened yet.
	Changes []PendingChange `json:"changes"`
}

// Standing says how a member relates to the latest epoch that it knows of.
type Standing string

// The standings, in the order in which a member passes through them.
const (
	StandingWaiting    Standing = "waiting"     // no quorum has approved its entry yet
	StandingJoining    Standing = "joining"     // it is admitted, and copies the history
	StandingTakingOver Standing = "taking over" // it is a member, and does not vote on questions yet
	StandingMember     Standing = "member"
	StandingLeaving    Standing = "leaving" // it was removed, and stays until the new members have taken over
)

// PendingChange is a change of members that has not happened yet.
type PendingChange struct {
	// ID is the same at every member for the same change.
	ID string `json:"id"`
	// Epoch is the one that the change would start. Members, Quorum and Tolerated are its own.
	Epoch     uint64        `json:"epoch"`
	Members   []MemberEntry `json:"members"`
	Quorum    int           `json:"quorum"`
	Tolerated int           `json:"tolerated"`
	Steps     []ChangeStep  `json:"steps"`
	// Approved names the current members that approve. The change needs Need of them.
	Approved []string `json:"approved"`
	Need     int      `json:"need"`
	// Ready names the members of the next epoch that hold the history. The change needs
	// Quorum of them.
	Ready []string `json:"ready"`
	// WaitsFor tells people what the change still needs.
	WaitsFor string `json:"waits_for"`
	// Warnings tell people what they may not want, such as that fewer faults are tolerated.
	Warnings []string `json:"warnings,omitempty"`
}

// ChangeStep is what a change does to one member.
type ChangeStep struct {
	// Action is "add", "remove", "new key", "move" or "rename".
	Action string `json:"action"`
	// Member is the entry after the change, or the one that is removed.
	Member MemberEntry `json:"member"`
}

// CopyProgress is how much of the log a member has copied, in heights.
type CopyProgress struct {
	Copied uint64 `json:"copied"`
	Target uint64 `json:"target"`
}
