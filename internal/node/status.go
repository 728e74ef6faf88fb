package node

import (
	"encoding/hex"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// Ready implements api.Member.
func (n *Node) Ready() bool {
	n.lock()
	defer n.unlock()
	return n.engine.Ready()
}

// Status implements api.Member.
func (n *Node) Status() api.Status {
	roster, links := n.home.Roster, n.transport.Peers()
	status := api.Status{
		Cluster:     roster.Name,
		Fingerprint: roster.Fingerprint(),
		Scheme:      string(roster.Scheme),
		Member:      n.home.Self,
		Name:        roster.Members[n.home.Self].Name,
		Members:     len(roster.Members),
		Quorum:      n.rules.Quorum(),
		Deadlines:   n.deadlines.Len(),
		Log:         n.Log().Status(),
		Peers:       []api.Peer{},
		Evidence:    []api.Evidence{},
	}
	if err := n.Err(); err != nil {
		status.Stopped = err.Error()
	}

	n.lock()
	defer n.unlock()
	status.Ready, status.Pending = n.engine.Ready(), n.engine.Pending()
	status.Decided, _ = n.archive.Len(questions.FeedStream)
	for member, entry := range roster.Members {
		if link := links[member]; member != n.home.Self {
			status.Peers = append(status.Peers, api.Peer{
				Member:        member,
				Name:          entry.Name,
				Address:       entry.Address,
				Connected:     link.Connected,
				Since:         link.Since,
				Problem:       link.Problem,
				BadShare:      n.engine.BadShare(member),
				BytesSent:     link.BytesSent,
				BytesReceived: link.BytesReceived,
			})
		}
	}
	for _, e := range n.engine.Evidence() {
		name := e.Key.Name()
		if e.Key.Namespace() != vote.UserNamespace {
			name = hex.EncodeToString([]byte(name))
		}
		status.Evidence = append(status.Evidence, api.Evidence{Member: e.Member, Name: name, Round: e.Round, Proof: slices.Clone(e.Proof)})
	}
	return status
}

// Questions implements api.Member.
func (n *Node) Questions(limit int) (pending []api.Question, recent []api.Decision) {
	pending = n.engine.Questions(n.lock(), limit)
	n.unlock()
	if n.running.Err() != nil || n.syncArchive() != nil {
		return pending, nil
	}
	_, synced := n.archive.Len(questions.FeedStream)
	recent, err := n.readFeed(synced-min(synced, uint64(limit)), limit)
	if err != nil {
		n.logger.Error("the latest decisions could not be read", "cause", err)
	}
	slices.Reverse(recent)
	return pending, recent
}

// Stats implements api.Member.
func (n *Node) Stats() api.Stats {
	n.lock()
	defer n.unlock()
	stats := n.engine.Stats()
	stats.Syncs = n.syncs.Clone()
	return stats
}
