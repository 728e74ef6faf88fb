package api

import (
	"slices"

	"github.com/verdict-bft/verdict/types"
)

// Limits on a quota, in bytes.
const (
	MinQuota = MaxEntry
	MaxQuota = 1 << 60
)

// LogShare is defined in a public package, so that go doc shows its fields.
type LogShare = types.LogShare

// NamedShare is a member's share of the log.
type NamedShare struct {
	Name string `json:"name"`
	LogShare
}

// LogShares lists the shares in a status, in the order of the cluster file.
func LogShares(s Status) (shares []NamedShare) {
	for _, p := range s.Peers {
		shares = append(shares, NamedShare{p.Name, p.Log})
	}
	if s.Member < 0 {
		return shares
	}
	return slices.Insert(shares, min(s.Member, len(shares)), NamedShare{s.Name, s.Log.Own})
}

// Disputes counts how often a member and its peers have differed on what a batch may hold.
type Disputes struct {
	RefusedForTime, RefusedAsInvalid, RefusedOverQuota uint64 // peers' batches
	Withdrawn                                          uint64 // the member's own
}
