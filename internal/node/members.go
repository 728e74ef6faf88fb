package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// Members returns the calls that change the cluster's members.
func (n *Node) Members() api.Members { return members{n} }

type members struct{ *Node }

// List implements [api.Members].
func (m members) List() api.Membership {
	s := m.observe()
	r := s.view.roster
	return api.Membership{
		Epoch: r.Epoch, Fingerprint: r.Fingerprint(), Members: entriesOf(r), Quorum: s.view.Rules.Quorum(), Tolerated: r.Tolerated(),
		Standing: m.standing(s), Changes: s.pendingChanges(),
	}
}

// Preview implements [api.Members].
func (m members) Preview(change api.MemberChange) (api.PendingChange, error) {
	_, described, err := m.prepare(change)
	return m.warnOfAbsent(described), err
}

// Approve implements [api.Members].
func (m members) Approve(ctx context.Context, change api.MemberChange) (api.PendingChange, error) {
	list, described, err := m.prepare(change)
	if err == nil {
		err = m.approve(ctx, list)
	}
	s := m.observe()
	switch {
	case list != nil && slices.ContainsFunc(s.view.roster.Links(), func(l *epoch.Link) bool { return l.Next.Digest() == list.Digest() }):
		described.WaitsFor = "" // it has happened, with this approval or without
		return described, nil
	case errors.Is(err, log.ErrEpochEnded):
		return api.PendingChange{}, api.Refuse(api.ErrConflict, "%w", err)
	case err != nil:
		return api.PendingChange{}, err
	}
	if now, err := s.describeChange(list); err == nil {
		described = now
	}
	return m.warnOfAbsent(described), nil
}

// warnOfAbsent names the members that stay and are out of reach, if the change cannot
// happen without them.
func (m members) warnOfAbsent(c api.PendingChange) api.PendingChange {
	var absent []string
	view := m.view.Load()
	for i, entry := range entriesOf(view.roster) {
		if i != view.Self && slices.Contains(c.Members, entry) && !m.transport.Peer(view.Peers[i]).Connected {
			absent = append(absent, entry.Name)
		}
	}
	if len(absent) > c.Tolerated || len(absent) > 0 && view.roster.Group != nil {
		c.Warnings = append(c.Warnings, "the change will wait for members that are not connected: "+strings.Join(absent, ", "))
	}
	return c
}

// Withdraw implements [api.Members].
func (m members) Withdraw(ctx context.Context) error {
	if !m.observe().status.Log.NewRules {
		return nil // it cannot have approved anything
	}
	if err := m.approve(ctx, nil); !errors.Is(err, log.ErrEpochEnded) {
		return err
	}
	return api.Refuse(api.ErrConflict, "it is too late to withdraw: %w", log.ErrEpochEnded)
}

func (m members) approve(ctx context.Context, list *epoch.List) error {
	return m.record(ctx, func(now time.Duration, answer func(error)) error { return m.member.Approve(now, list, answer) })
}

// prepare returns the list that a change stands for, or why this member cannot approve it.
func (m members) prepare(change api.MemberChange) (*epoch.List, api.PendingChange, error) {
	if m.running.Err() != nil {
		return nil, api.PendingChange{}, m.stopped()
	}
	s := m.observe()
	if current := s.view.List.Epoch; change.Epoch != nil && *change.Epoch != current {
		return nil, api.PendingChange{}, api.Refuse(api.ErrConflict, "the approval is for epoch %d, and this member is in epoch %d", *change.Epoch, current)
	} else if s.view.Self < 0 {
		return nil, api.PendingChange{}, api.ErrNotMember
	}
	list, err := s.listFor(change)
	var described api.PendingChange
	if err == nil {
		described, err = s.describeChange(list)
	}
	if err == nil {
		err = m.member.CheckList(list)
	}
	if err != nil {
		return nil, api.PendingChange{}, fmt.Errorf("%w: %w", api.ErrInvalid, err)
	}
	if err := m.checkUpgraded(s, list); err != nil {
		return nil, api.PendingChange{}, err
	}
	return list, described, nil
}

func (s snapshot) listFor(change api.MemberChange) (*epoch.List, error) {
	if change.ID != "" {
		i := slices.IndexFunc(s.changes.Approvals, func(a epochs.Approvals) bool { return changeID(a.List) == strings.ToLower(change.ID) })
		switch {
		case len(change.Add)+len(change.Remove) > 0:
			return nil, errors.New("give either the ID of a change, or the members to add and remove")
		case i < 0:
			return nil, fmt.Errorf("no change with the ID %s waits for approvals in epoch %d", textfile.Quote(change.ID), s.view.List.Epoch)
		}
		return s.changes.Approvals[i].List, nil
	}
	add := make([]roster.Member, len(change.Add))
	for i, entry := range change.Add {
		var err error
		if add[i], err = roster.ParseMember(entry.Name, entry.Address, entry.Key); err != nil {
			return nil, err
		}
	}
	return s.view.roster.Change(add, change.Remove)
}

// checkUpgraded refuses a change that a member of the first release could not follow.
func (m members) checkUpgraded(s snapshot, list *epoch.List) error {
	var outdated []string
	for _, p := range s.status.Peers {
		entry, peer := s.view.roster.Members[p.Member], s.view.Peers[p.Member]
		stays := list.Index(entry.Key.Bytes()) >= 0
		if p.HoldsUpSwitch || stays && m.transport.Peer(peer).Connected && !m.transport.Upgraded(peer) {
			outdated = append(outdated, entry.Name)
		}
	}
	switch {
	case len(outdated) > 0:
		return api.Refuse(api.ErrConflict, "the members cannot change until all are upgraded, and these are not known to be: %s; see docs/upgrade.md, also for a member that is gone for good",
			strings.Join(outdated, ", "))
	case !s.status.Log.NewRules:
		return api.Refuse(api.ErrConflict, "the members cannot change until the log has switched to its new rules, which it is about to do: try again in a moment")
	}
	return nil
}
