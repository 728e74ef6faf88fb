package node

import (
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
