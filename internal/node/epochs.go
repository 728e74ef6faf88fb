package node

import (
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/transport"
)

// This file keeps the links and the member's folder in step with the member's epoch.

// epochView is the latest epoch that the member knows of. Nobody changes it once it is made.
type epochView struct {
	*epochs.Epoch
	// roster is the same epoch, with the names and addresses that the operator has edited.
	roster *roster.Roster
	links  []byte // encoded
}

// roster returns the latest epoch. It needs no lock.
func (n *Node) roster() *roster.Roster { return n.view.Load().roster }

// EpochLinks returns what a proof needs beside it. It covers every proof that the member
// has returned so far, and is nil until the members first change.
func (n *Node) EpochLinks() []byte { return n.view.Load().links }

func (n *Node) membership() member.Membership {
	r, names := n.home.Roster, map[string]string{}
	for _, e := range r.Epochs() {
		for _, m := range e.Members {
			names[string(m.Key.Bytes())] = m.Name
		}
	}
	return member.Membership{
		First: r.First().List(), Links: r.Links(), Key: n.home.Key.Public().Bytes(), LocalNames: names, SharesOf: n.sharesOf,
	}
}

func (n *Node) sharesOf(list *epoch.List) vote.ShareSigner {
	if len(list.Group) == 0 {
		return nil
	}
	shares, err := n.home.SharesFor(list)
	if err != nil {
		n.logger.Error("the member's key shares cannot be read", "epoch", list.Epoch, "cause", err)
		return nil
	}
	return shares
}

// followEpochs runs under the lock, after the member has said that its epoch, its
// contacts or its candidate may have changed.
func (n *Node) followEpochs() {
	n.epochsStirred = false
	err := n.followLinks()
	if err == nil {
		err = n.setPeers()
	}
	if err != nil {
		n.member.Fail(fmt.Errorf("the members have agreed on a list that this program cannot use: %w", err))
	}
	n.epochsMoved.occur()
}

func (n *Node) followLinks() error {
	known, latest := n.view.Load(), n.member.Epoch()
	if known.Epoch == latest {
		return nil
	}
	r := known.roster
	for term := len(r.Links()) + 1; term <= latest.Term; term++ {
		var err error
		if r, err = r.Follow([]*epoch.Link{latest.At(term).Link}); err != nil {
			return err
		}
		n.logger.Info("the cluster has changed its members", "epoch", r.Epoch, "members", len(r.Members), "fingerprint", r.Fingerprint())
	}
	n.view.Store(&epochView{latest, r, epoch.EncodeLinks(r.Links())})
	return nil
}

func (n *Node) setPeers() error {
	latest := n.roster()
	known := latest
	if candidate, found := n.member.Candidate(); found {
		var err error
		if known, err = latest.Next(candidate.List); err != nil {
			return err
		}
	}
	// The latest epoch goes first, as a move takes effect only with its change.
	entries := map[string]roster.Member{}
	for _, r := range []*roster.Roster{latest.Before, known, latest} {
		for i := 0; r != nil && i < len(r.Members); i++ {
			entries[string(r.Members[i].Key.Bytes())] = r.Members[i]
		}
	}
	var contacts []transport.Contact
	for _, c := range n.member.Contacts() {
		contacts = append(contacts, transport.Contact{Number: c.Number, Member: entries[string(c.Key)]})
	}
	n.transport.SetPeers(latest, contacts)
	return nil
}

// dismissed hears that a peer has shown this member the epoch links of its removal.
func (n *Node) dismissed(peer int, removal *transport.RemovedError) {
	n.member.Dismissed(n.lock(), peer, removal.Latest.Links())
	n.unlock()
}

// keepFolderCurrent writes each new epoch to the member's folder. The member does not
// wait for that, as its log has the epoch links too.
func (n *Node) keepFolderCurrent() {
	var saved *roster.Roster
	for stopped := false; ; {
		n.mu.Lock()
		moved := n.epochsMoved.wait()
		n.mu.Unlock()
		if latest := n.roster(); latest != saved && latest.Before != nil {
			saved = latest
			n.saveEpoch(latest)
		}
		if stopped {
			return
		}
		select {
		case <-moved:
		case <-n.running.Done():
			stopped = true
		}
	}
}

func (n *Node) saveEpoch(latest *roster.Roster) {
	if err := n.home.RecordEpoch(latest); err != nil {
		n.logger.Error("the new epoch could not be noted in the data folder", "epoch", latest.Epoch, "cause", err)
	}
	if err := n.home.UpdateClusterFile(latest); err != nil {
		n.logger.Warn("the cluster file could not be brought up to date: the member does not need that, and tries again at its next start",
			"epoch", latest.Epoch, "cause", err)
	}
}
