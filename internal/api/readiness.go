package api

import (
	"fmt"
	"strings"
	"time"

	"github.com/verdict-bft/verdict/internal/format/display"
)

// SetReadiness derives a status's Ready and NotReady from its Stopped, Standing,
// NoQuorum, CatchingUp, StuckDisk and App.
func SetReadiness(s *Status) {
	var reasons []string
	if s.Stopped != "" {
		reasons = append(reasons, "it has stopped voting")
	}
	if s.StuckDisk != (DiskStall{}) {
		waited := time.Duration(s.StuckDisk.Seconds) * time.Second
		reasons = append(reasons, fmt.Sprintf("the disk under %s has not answered for %v", s.StuckDisk.Store, waited))
	}
	if standing := DescribeStanding(*s); standing != "" {
		reasons = append(reasons, standing)
	}
	if s.NoQuorum && s.Member >= 0 {
		reasons = append(reasons, noQuorum(s.Quorum))
	}
	if s.App.Stopped != "" {
		reasons = append(reasons, s.App.Stopped)
	} else if s.App.Syncing {
		reasons = append(reasons, "its state machine needs a snapshot that its peers vouch for, as the entries that it lacks are trimmed")
	}
	switch lag := DescribeLag(s.Behind); {
	case s.Member < 0:
	case s.CatchingUp && lag == "":
		reasons = append(reasons, "it has yet to learn from its peers whether it has missed anything")
	case s.CatchingUp:
		reasons = append(reasons, "it is catching up, and is "+lag+" behind")
	}
	s.Ready, s.NotReady = len(reasons) == 0, strings.Join(reasons, "; ")
}

// WhyNotReady returns the reasons of a member that is not ready. The first
// release gives none, because it knows only one.
func WhyNotReady(s Status) string {
	if s.NotReady == "" {
		return noQuorum(s.Quorum)
	}
	return s.NotReady
}

func noQuorum(quorum int) string {
	return fmt.Sprintf("it reaches fewer than the %d members of a quorum", quorum)
}

// DescribeLag returns a text such as "5 decisions and 1 log entry", which is
// empty for no lag. It gives heights only if the number of entries is not known.
func DescribeLag(lag Lag) string {
	var parts []string
	add := func(count uint64, one, many string) {
		if count == 1 {
			parts = append(parts, "1 "+one)
		} else if count > 1 {
			parts = append(parts, display.Count(count)+" "+many)
		}
	}
	add(lag.Decisions, "decision", "decisions")
	add(lag.Entries, "log entry", "log entries")
	if lag.Entries == 0 {
		add(lag.Heights, "log height", "log heights")
	}
	return strings.Join(parts, " and ")
}
