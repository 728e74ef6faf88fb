package types

import "time"

// Status is a member's view of itself and of its cluster.
type Status struct {
	Cluster     string `json:"cluster"`
	Fingerprint string `json:"fingerprint"`
	Scheme      string `json:"scheme"`
	// Epoch is the latest that the member knows of. Each change of members raises it by one.
	Epoch uint64 `json:"epoch"`
	// Member is the member's number in that epoch, or -1 if it has none.
	Member   int      `json:"member"`
	Name     string   `json:"name"`
	Members  int      `json:"members"`
	Quorum   int      `json:"quorum"`
	Standing Standing `json:"standing,omitempty"`
	// Copy is set while the member copies the log in order to take part in an epoch.
	Copy CopyProgress `json:"copy,omitzero"`
	// Changes are the changes of members that have approvals, and have not happened yet.
	Changes []PendingChange `json:"changes,omitempty"`
	// Ready is true while the member can serve: it is connected to a quorum, it
	// has caught up, and its disk answers.
	Ready bool `json:"ready"`
	// NotReady gives people every reason why Ready is false.
	NotReady string `json:"not_ready,omitempty"`
	// NoQuorum is true while the member is connected to fewer members than a quorum.
	NoQuorum bool `json:"no_quorum,omitempty"`
	// CatchingUp is true while the member is too far behind its peers to serve,
	// or has yet to learn how far behind it is.
	CatchingUp bool `json:"catching_up,omitempty"`
	// Behind is how much the member lacks of what its peers have.
	Behind Lag `json:"behind,omitzero"`
	// StuckDisk is set while a write to the member's disk is overdue.
	StuckDisk DiskStall `json:"stuck_disk,omitzero"`
	// Decided counts the questions decided here, ever.
	Decided uint64 `json:"decided"`
	// Pending counts the undecided questions in memory.
	Pending int `json:"pending"`
	// Deadlines counts the deadlines that have yet to pass.
	Deadlines int        `json:"deadlines"`
	Log       LogStatus  `json:"log"`
	Peers     []Peer     `json:"peers"`
	Evidence  []Evidence `json:"evidence"`
	// App is set if the member has a state machine.
	App AppStatus `json:"app,omitzero"`
	// Stopped says why the member has stopped voting, if it has.
	Stopped string `json:"stopped,omitempty"`
}

// Lag is how far a member is behind its peers, as far as it knows.
type Lag struct {
	Decisions uint64 `json:"decisions"`
	// Entries and Heights are those of the ordered log.
	Entries uint64 `json:"entries"`
	Heights uint64 `json:"heights"`
}

// DiskStall is a write that the disk has not answered.
type DiskStall struct {
	// Store is the folder that waits, within the member's own, such as "data/votes".
	Store string `json:"store"`
	// Seconds is how long the write has waited.
	Seconds float64 `json:"seconds"`
}

// Peer is the state of the link to another member.
type Peer struct {
	Member    int       `json:"member"`
	Name      string    `json:"name"`
	Address   string    `json:"address"`
	Connected bool      `json:"connected"`
	Since     time.Time `json:"since,omitzero"`
	// Problem is a mismatch in set-up, or why the link last failed.
	Problem string `json:"problem,omitempty"`
	// BadShare is true if the peer has sent a bad threshold share since this
	// member started.
	BadShare      bool   `json:"bad_share,omitempty"`
	BytesSent     uint64 `json:"bytes_sent"`
	BytesReceived uint64 `json:"bytes_received"`
	// HoldsUpSwitch is true while the log keeps its old rules because the peer has
	// not said that it knows the new ones. GivenUpBy then counts the members that have
	// consented to go on without it.
	HoldsUpSwitch bool `json:"holds_up_switch,omitzero"`
	GivenUpBy     int  `json:"given_up_by,omitzero"`
	// Log is the peer's share of the log.
	Log LogShare `json:"log,omitzero"`
	// StateDiffers is true if the peer's state machine has written another snapshot than this
	// member's, at the latest index for which both have one.
	StateDiffers bool `json:"state_differs,omitzero"`
}

// Evidence proves that a member signed both values in one round. The first
// proof against each member is kept.
type Evidence struct {
	Member int `json:"member"`
	// Name is the question's name. It is in hex for an instance of the ordered log,
	// and for a name that is not valid UTF-8.
	Name  string `json:"name"`
	Round uint32 `json:"round"`
	Proof []byte `json:"proof"`
	// EpochLinks lead from the cluster's first members to the signers. They are empty
	// until the cluster changes its members.
	EpochLinks []byte `json:"epoch_links,omitempty"`
	// Signer is the faulty member's name, if it signed in an earlier epoch. Member is then
	// the number that it had in that epoch.
	Signer string `json:"signer,omitempty"`
}
