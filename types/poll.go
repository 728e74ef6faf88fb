package types

import (
	"fmt"
	"strings"
	"time"
)

// Values of [PollTerms.Need] that stand for a number.
const (
	NeedMajority = 0  // more than half of the members
	NeedAll      = -1 // every member
)

// PollTerms say what a poll asks. Equal terms always mean the same poll.
type PollTerms struct {
	// Name has 1 to 256 bytes of UTF-8. Polls and questions do not share names.
	Name string
	// About is what the members are asked to approve, in up to 4,096 bytes of UTF-8.
	About string
	// Need is the number of yeses that approve the poll, or [NeedMajority] or [NeedAll].
	Need int
	// For is how long the poll stays open, in whole milliseconds of the log's time.
	// Zero means that it has no end.
	For time.Duration
}

// PollState says whether a poll is open, or else how it closed.
type PollState string

// The states of a poll. Only the first ever changes.
const (
	PollOpen     PollState = "open"
	PollApproved PollState = "approved" // it got the yeses that it needs
	PollRejected PollState = "rejected" // it could no longer get them
	PollExpired  PollState = "expired"  // the log's time passed its end
)

// Poll is a poll with its tally. Once it has a Proof, its JSON is what
// "verdict verify" checks, and it converts to the cluster package's Poll.
type Poll struct {
	Name string `json:"name"`
	// ID is 16 hex digits that follow from the poll's terms.
	ID    string    `json:"id"`
	State PollState `json:"state"`
	About string    `json:"about"`
	Need  int       `json:"need"`
	// Voters are the members at the time when the poll opened, which was in Epoch.
	// This and the other lists hold names, in the order of that epoch's cluster file.
	Voters []string `json:"voters"`
	Epoch  uint64   `json:"epoch"`
	Yes    []string `json:"yes"`
	No     []string `json:"no"`
	// Waiting are the voters that can still cast a ballot. A closed poll has none.
	Waiting  []string `json:"waiting,omitempty"`
	OpenedBy string   `json:"opened_by"`
	// Opened, Ends and Closed are in the log's time. Ends is zero if the poll has no
	// end, and Closed is zero while it is open.
	Opened time.Time `json:"opened"`
	Ends   time.Time `json:"ends,omitzero"`
	Closed time.Time `json:"closed,omitzero"`
	// Proof is set when a closed poll is fetched by its name. EpochLinks come with it
	// once the cluster has changed its members.
	Proof      []byte `json:"proof,omitempty"`
	EpochLinks []byte `json:"epoch_links,omitempty"`
}

// PollQuery selects a page of polls.
type PollQuery struct {
	// Closed asks for the closed polls in place of the open ones.
	Closed bool
	// Waiting asks only for the open polls in which this member can still vote.
	Waiting bool
	// Before is the Next of the previous page. Zero starts at the newest poll.
	Before uint64
	// Limit is the most polls to return, up to 1,000. Zero means 100.
	Limit int
	// Wait is how long the member waits for a Version above Since.
	Wait  time.Duration
	Since uint64
}

// PollPage is a stretch of the open polls, or of the closed ones. The poll that
// opened last, or closed last, comes first.
type PollPage struct {
	// Polls have no proofs.
	Polls []Poll `json:"polls"`
	// Next is the Before of the next page, or zero after the last page.
	Next uint64 `json:"next"`
	// Total counts the polls on all pages. Closed polls are numbered from 1 to Total
	// in the order of their closing, and a page has those that are below Before.
	Total uint64 `json:"total"`
	// Version rises whenever a poll opens, gets a ballot or closes. Like Next, it
	// means the same at every member.
	Version uint64 `json:"version"`
}

// SeveralPollsError says that a call gave a name without an ID, and that several
// polls have that name.
type SeveralPollsError struct {
	// Polls are up to 100 of them, without proofs.
	Polls []Poll
	// Total counts them all.
	Total uint64
}

// Error lists the polls' IDs, each with the member that opened it.
func (e *SeveralPollsError) Error() string {
	choices := make([]string, len(e.Polls))
	for i, p := range e.Polls {
		choices[i] = fmt.Sprintf("%s (%s, opened by %s)", p.ID, p.State, p.OpenedBy)
	}
	return fmt.Sprintf("%d polls have this name, so give the ID of one: %s", e.Total, strings.Join(choices, ", "))
}
