package api

import (
	"fmt"
	"time"
)

// FindPeer returns the other member that has a name, or ErrInvalid.
func FindPeer(s Status, name string) (Peer, error) {
	for _, peer := range s.Peers {
		if peer.Name == name {
			return peer, nil
		}
	}
	if name == s.Name {
		return Peer{}, fmt.Errorf("%w: %q is this member's own name", ErrInvalid, name)
	}
	return Peer{}, fmt.Errorf("%w: the cluster has no member called %.100q", ErrInvalid, name)
}

// Question is an undecided question.
type Question struct {
	Name  string
	Round uint32
	Age   time.Duration // since it last entered this member's memory
	// Yes, No and Lacking sort the members by the proposals seen here.
	Yes, No, Lacking []int
	// Deadline is this member's own, if it has one.
	Deadline time.Time
	// Backlog and Parked are as in OpenQuestion.
	Backlog, Parked bool
}

// Stats counts what a member has done since it started.
type Stats struct {
	DecidedYes, DecidedNo uint64
	VoteBatches, Votes    uint64 // signed here
	Asks                  uint64 // instances that peers were asked about
	Parked                uint64 // proposals moved out of memory for lack of support
	BadSignatures         uint64 // messages refused
	Disputes              Disputes
	Rounds                Histogram
	Latency               Histogram // seconds from first hearing of a question to its decision
	Syncs                 Histogram // seconds for one commit to the vote log
}
