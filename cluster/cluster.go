// Package cluster checks what a Verdict cluster has signed, offline, with
// nothing but its public cluster.toml. It imports no storage or network code.
//
// A check is worth as much as the cluster file: compare its [Cluster.Fingerprint]
// with one from a source that you trust.
//
// The cluster file of any epoch checks the proofs of every other: a later file lists the
// earlier members, and a later proof bears the epoch links that lead to its signers. A proof
// is only as good as the keys of the epoch that signed it, which [Cluster.InEpoch] names.
package cluster

import (
	"sync/atomic"

	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// Cluster is a cluster's membership, from [Load] or [Parse]. It is safe for
// concurrent use.
type Cluster struct {
	roster *roster.Roster
	rules  *vote.Rules
	// oneEpoch is set for an epoch that InEpoch hands out.
	oneEpoch bool
	// end is the link that leads on from such an epoch, or nil if none is known.
	end      *epoch.Link
	followed *atomic.Pointer[history]
}

// Load reads a cluster file. An error names the file, the line and the cause.
func Load(path string) (*Cluster, error) {
	r, err := roster.Load(path)
	if err != nil {
		return nil, err
	}
	c, err := fromRoster(r)
	return c, textfile.InFile(path, err)
}

// Parse reads the content of a cluster file.
func Parse(data []byte) (*Cluster, error) {
	r, err := roster.Parse(data)
	if err != nil {
		return nil, err
	}
	return fromRoster(r)
}

func fromRoster(r *roster.Roster) (*Cluster, error) {
	rules, err := r.Rules()
	if err != nil {
		return nil, err
	}
	return &Cluster{roster: r, rules: rules, followed: new(atomic.Pointer[history])}, nil
}

// Name returns the cluster's name.
func (c *Cluster) Name() string { return c.roster.Name }

// Size returns the number of members.
func (c *Cluster) Size() int { return len(c.roster.Members) }

// MemberName returns the name that the file gives to a member, or "" if there is
// no such member. Members are numbered from 0. No signature covers their names.
func (c *Cluster) MemberName(member int) string {
	if member < 0 || member >= c.Size() {
		return ""
	}
	return c.roster.Members[member].Name
}

// Fingerprint returns the cluster's identity in a form that people can compare.
// It covers the cluster's name, scheme, epoch and keys.
func (c *Cluster) Fingerprint() string { return roster.Fingerprint(c.rules.Cluster) }
