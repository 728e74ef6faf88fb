package node

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/types"
)

// This file describes changes of members to people.

// changeID is long enough that a faulty member cannot find another list with the same.
func changeID(list *epoch.List) string {
	digest := list.Digest()
	return hex.EncodeToString(digest[:12])
}

func entryOf(m roster.Member) api.MemberEntry {
	return api.MemberEntry{Name: m.Name, Address: m.Address, Key: m.Key.String()}
}

func entriesOf(r *roster.Roster) []api.MemberEntry {
	entries := make([]api.MemberEntry, len(r.Members))
	for i, m := range r.Members {
		entries[i] = entryOf(m)
	}
	return entries
}

func namesAt(r *roster.Roster, positions []int) []string {
	names := make([]string, len(positions))
	for i, position := range positions {
		names[i] = r.Members[position].Name
	}
	return names
}

func (n *Node) standing(s snapshot) types.Standing {
	switch {
	case s.changes.TakenOver:
		return types.StandingMember
	case s.view.Self >= 0:
		return types.StandingTakingOver
	case s.view.roster.Latest(n.home.Key.Public()) != nil:
		return types.StandingLeaving
	case slices.ContainsFunc(s.view.Peers, func(peer int) bool { return n.transport.Peer(peer).Connected }):
		return types.StandingJoining // members link only to those that a quorum has approved
	}
	return types.StandingWaiting
}

// pendingChanges leaves out the malformed lists that a faulty member may approve.
func (s snapshot) pendingChanges() []api.PendingChange {
	pending := []api.PendingChange{}
	for _, a := range s.changes.Approvals {
		if described, err := s.describeChange(a.List); err == nil {
			pending = append(pending, described)
		}
	}
	return pending
}

func (s snapshot) describeChange(list *epoch.List) (api.PendingChange, error) {
	current := s.view.roster
	next, err := current.Next(list)
	if err != nil {
		return api.PendingChange{}, err
	}
	c := api.PendingChange{
		ID: changeID(list), Epoch: next.Epoch, Members: entriesOf(next), Tolerated: next.Tolerated(), Quorum: len(next.Members) - next.Tolerated(),
		Steps: stepsBetween(current, next, list), Need: s.view.Rules.Quorum(), Approved: []string{}, Ready: []string{},
	}
	if i := slices.IndexFunc(s.changes.Approvals, func(a epochs.Approvals) bool { return changeID(a.List) == c.ID }); i >= 0 {
		c.Approved, c.Ready = namesAt(current, s.changes.Approvals[i].By), namesAt(next, s.changes.Approvals[i].Ready)
	}
	if c.Tolerated < current.Tolerated() {
		c.Warnings = append(c.Warnings, fmt.Sprintf("the cluster will tolerate fewer faults: %d in place of %d", c.Tolerated, current.Tolerated()))
	}
	c.WaitsFor = s.waitsFor(c)
	return c, nil
}

func stepsBetween(current, next *roster.Roster, list *epoch.List) []api.ChangeStep {
	steps := []api.ChangeStep{}
	add := func(action string, m roster.Member) {
		steps = append(steps, api.ChangeStep{Action: action, Member: entryOf(m)})
	}
	replaced := map[int]bool{}
	for i, m := range next.Members {
		same, namesake := current.Index(m.Key), current.Named(m.Name)
		switch {
		case list.Members[i].Name == "":
		case same >= 0 && current.Members[same].Name != m.Name:
			add("rename", m)
		case same >= 0:
			add("move", m)
		case namesake >= 0 && next.Index(current.Members[namesake].Key) < 0:
			replaced[namesake] = true
			add("new key", m)
		default:
			add("add", m)
		}
	}
	for i, m := range current.Members {
		if next.Index(m.Key) < 0 && !replaced[i] {
			add("remove", m)
		}
	}
	return steps
}

func (s snapshot) waitsFor(c api.PendingChange) string {
	switch missing := c.Need - len(c.Approved); {
	case missing == 1:
		return "1 more approval"
	case missing > 1:
		return fmt.Sprintf("%d more approvals", missing)
	case s.ceremony != "":
		return "the key ceremony (" + s.ceremony + ")"
	case len(c.Ready) < c.Quorum:
		var late []string
		for _, m := range c.Members {
			if !slices.Contains(c.Ready, m.Name) {
				late = append(late, m.Name)
			}
		}
		return fmt.Sprintf("%d more of these to be ready: %s", c.Quorum-len(c.Ready), strings.Join(late, ", "))
	case !s.changes.HandedOver:
		return "the current members to take over from the epoch before"
	}
	return "the members' signatures on the epoch link"
}
