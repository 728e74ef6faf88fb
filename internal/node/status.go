package node

import (
	"context"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
)

// Ready implements api.Member.
func (n *Node) Ready() bool { return n.Status().Ready }

// Status implements api.Member.
func (n *Node) Status() api.Status {
	s := n.observe()
	status, roster := s.status, s.view.roster
	status.Peers, status.StuckDisk = slices.Clone(status.Peers), n.diskStall()
	status.Cluster, status.Fingerprint, status.Scheme = roster.Name, roster.Fingerprint(), string(roster.Scheme)
	if status.Name = n.home.Entry.Name; s.view.Self >= 0 {
		status.Name = roster.Members[s.view.Self].Name
	}
	status.Epoch, status.Standing, status.Changes = roster.Epoch, n.standing(s), s.pendingChanges()
	status.Copy.Copied, status.Copy.Target = s.changes.Copied, s.changes.Target
	status.Evidence = slices.Clone(status.Evidence)
	for i := range status.Evidence {
		status.Evidence[i].EpochLinks = s.view.links
	}
	for i := range status.Peers {
		p := &status.Peers[i]
		entry, link := roster.Members[p.Member], n.transport.Peer(s.view.Peers[p.Member])
		p.Name, p.Address = entry.Name, entry.Address
		p.Connected, p.Since, p.Problem = link.Connected, link.Since, link.Problem
		p.BytesSent, p.BytesReceived = link.BytesSent, link.BytesReceived
	}
	if err := n.Err(); err != nil {
		status.Stopped = err.Error()
	}
	api.SetReadiness(&status)
	return status
}

// Questions implements api.Member.
func (n *Node) Questions(limit int) (pending []api.Question, recent []api.Decision) {
	if _, _, stuck := n.stuckStore(); stuck {
		return nil, nil // the status page must still say so
	}
	pending = n.member.Questions(n.lock(), limit)
	n.unlock()
	if n.running.Err() != nil || n.syncFeed(context.Background()) != nil {
		return pending, nil
	}
	_, shown := n.member.FeedLength()
	recent, err := n.member.ReadFeed(shown-min(shown, uint64(limit)), limit)
	if err != nil {
		n.logger.Error("the latest decisions could not be read", "cause", err)
	}
	slices.Reverse(recent)
	return pending, recent
}

// OpenQuestions implements api.Member.
func (n *Node) OpenQuestions(query api.QuestionQuery) (api.QuestionPage, error) {
	if _, _, stuck := n.stuckStore(); stuck { // it may be holding the lock
		return api.QuestionPage{}, api.Refuse(api.ErrClosed, "the member's disk does not answer")
	}
	page, next, err := n.member.OpenQuestions(n.lock(), query)
	n.unlock()
	if err != nil {
		return api.QuestionPage{}, n.explain(err)
	}
	return api.QuestionPage{Questions: api.DescribeQuestions(n.Status(), time.Now(), page...), Next: next}, nil
}

// Question implements api.Member.
func (n *Node) Question(name string) api.Question {
	now := n.lock()
	defer n.unlock()
	return n.member.Question(now, name)
}

// Stats implements api.Member.
func (n *Node) Stats() api.Stats { return n.observe().stats }
