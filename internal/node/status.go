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
	status := n.observe().status
	status.Peers, status.StuckDisk = slices.Clone(status.Peers), n.diskStall()

	roster, links := n.home.Roster, n.transport.Peers()
	status.Cluster, status.Fingerprint, status.Scheme = roster.Name, roster.Fingerprint(), string(roster.Scheme)
	status.Name = roster.Members[n.home.Self].Name
	for i := range status.Peers {
		p := &status.Peers[i]
		entry, link := roster.Members[p.Member], links[p.Member]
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
