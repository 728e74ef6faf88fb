package node

import (
	"bytes"
	"context"
	"slices"
	"sync/atomic"

	"github.com/verdict-bft/verdict/internal/crypto/dkg"
	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/transport"
)

// With threshold signatures, the members of the next epoch make their group keys over the
// node's links while the cluster keeps serving. The member decides when that is due.

// ceremony is this member's part in the key ceremony of one candidate.
type ceremony struct {
	*dkg.Live
	candidate epochs.Candidate
	peers     []int                  // by position in the candidate's list
	group     atomic.Pointer[[]byte] // once it has finished
	stop      func()                 // waits for its end
}

// holdCeremonies takes part in the ceremony of each candidate that lists this member.
func (n *Node) holdCeremonies() {
	if n.home.Roster.Scheme != roster.BLSThreshold {
		return
	}
	defer n.endCeremony()
	var filed *roster.Roster
	for {
		now := n.lock()
		candidate, found := n.member.Candidate()
		latest, contacts, moved := n.roster(), n.member.Contacts(), n.epochsMoved.wait()
		c := n.ceremony.Load()
		same := c != nil && found && c.candidate.Since == candidate.Since && c.candidate.List.Digest() == candidate.List.Digest()
		if same && c.group.Load() != nil {
			n.member.SetGroup(now, candidate, *c.group.Load())
		}
		n.unlock()

		if !same {
			n.endCeremony()
		}
		if latest != filed {
			filed = latest
			if err := n.home.FileShares(latest); err != nil {
				n.logger.Warn("the new key shares stay in the data folder: copy them from there to wherever you keep this member's keys", "cause", err)
			}
		}
		if !same && found && candidate.List.Index(n.home.Key.Public().Bytes()) >= 0 {
			if err := n.beginCeremony(latest, candidate, contacts); err != nil {
				n.logger.Error("the key ceremony cannot begin: mend the cause, and restart the member", "cause", err)
			}
		}
		select {
		case <-moved:
		case <-n.running.Done():
			return
		}
	}
}

func (n *Node) beginCeremony(latest *roster.Roster, candidate epochs.Candidate, contacts []epochs.Contact) error {
	next, err := latest.Next(candidate.List)
	if err != nil {
		return err
	}
	dir, err := n.home.CeremonyFolder(next.Epoch, candidate.Since)
	if err != nil {
		return err
	}
	c := &ceremony{candidate: candidate, peers: peersOf(candidate.List, contacts)}
	c.Live = dkg.NewLive(dkg.LiveConfig{
		Next: next, Attempt: candidate.Since, Key: n.home.Key, FS: disk.OS, Dir: dir,
		Send: func(member int, frame []byte) { n.transport.Send(c.peers[member], transport.Ceremony, frame) },
		Keep: func(shares *threshold.SecretShares) error { return home.KeepShares(dir, shares) },
		Finished: func(keys *threshold.PublicKeys) {
			keyed := *next
			keyed.Group = keys
			group := keyed.List().Group
			c.group.Store(&group)
			n.logger.Info("the key ceremony has finished", "epoch", next.Epoch)
			n.member.SetGroup(n.lock(), candidate, group)
			n.unlock()
		},
	})
	ctx, cancel := context.WithCancel(n.running)
	ended := make(chan struct{})
	c.stop = func() { cancel(); <-ended }
	n.ceremony.Store(c)
	n.logger.Info("the key ceremony begins, and needs every member of the next epoch", "epoch", next.Epoch)
	go func() {
		defer close(ended)
		if err := c.Run(ctx); err != nil {
			n.logger.Error("the key ceremony has failed: mend the cause, and restart the member", "cause", err)
		}
	}()
	return nil
}

// peersOf returns the peer number of each member of a list, or -1 for this member.
func peersOf(list *epoch.List, contacts []epochs.Contact) []int {
	peers := make([]int, len(list.Members))
	for i, m := range list.Members {
		peers[i] = -1
		if j := slices.IndexFunc(contacts, func(c epochs.Contact) bool { return bytes.Equal(c.Key, m.Key) }); j >= 0 {
			peers[i] = contacts[j].Number
		}
	}
	return peers
}

func (n *Node) endCeremony() {
	if c := n.ceremony.Swap(nil); c != nil {
		c.stop()
	}
}

// tellCeremony passes on news of a peer, if that takes part in a ceremony with us. It may
// wait, so the caller does not hold the lock.
func (n *Node) tellCeremony(peer int, tell func(c *dkg.Live, member int)) {
	if c := n.ceremony.Load(); c != nil {
		if member := slices.Index(c.peers, peer); member >= 0 {
			tell(c.Live, member)
		}
	}
}

// ceremonyState says for people how far the ceremony has come. It is empty if none is under way.
func (n *Node) ceremonyState() string {
	if c := n.ceremony.Load(); c != nil && c.group.Load() == nil {
		return c.State()
	}
	return ""
}
