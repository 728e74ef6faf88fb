package questions

import (
	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/limit"
)

// Footprint returns how much the engine uses of each of its limits. Where each peer
// has a limit, it gives the peer that is nearest to it. It walks all the votes that
// are held.
func (e *Engine) Footprint() []limit.Use {
	l, t, peers := e.limits, e.table, e.core.Members-1
	// What is on the peers' quotas can turn into votes of ours, beyond any gate.
	unbacked := peers * l.quota[vote.UserNamespace]
	beyond := unbacked + l.quota[vote.UserNamespace] + e.intake.extras + t.restored
	uses := []limit.Use{
		{What: "questions with our proposal", Used: t.proposed(), Limit: l.recalled + beyond},
		{What: "questions joined without a proposal", Used: t.questions[joined], Limit: l.joined + wire.MaxVotes + beyond},
		{What: "questions held on the peers' word", Used: t.questions[heard] + t.questions[recalled], Limit: unbacked},
		{What: "proposals made during a change of members", Used: len(e.parking.whilePaused), Limit: l.proposed},
		{What: "votes that wait for unanimity", Used: len(e.unanimity.waiting), Limit: l.awaited},
		{What: "recent decisions", Used: len(t.instances) - len(t.schedule), Limit: l.recent},
		{What: "votes that wait to be signed", Used: len(e.voteLog.casts), Limit: e.voteLog.maxCasts()},
		{What: "proposals in the outbox", Used: e.outbox.votes, Limit: l.outbox},
		{What: "names being fetched", Used: len(e.catchUp.claims), Limit: peers * maxFetches * maxFetchAsks},
		{What: "bytes of cached vote batches", Used: e.history.blobs.bytes, Limit: maxCachedBytes},
		{What: "items of evidence", Used: len(e.evidence.conflicts), Limit: e.core.Members},
		{What: "remembered runs", Used: len(e.voteLog.lineage.runs), Limit: maxRuns},
		e.pinnedBytes(),
	}
	fullest := e.peerFootprint(0)
	for member := 1; member <= peers; member++ {
		for i, use := range e.peerFootprint(member) {
			if use.Limit-use.Used < fullest[i].Limit-fullest[i].Used {
				fullest[i] = use
			}
		}
	}
	return append(uses, fullest...)
}

func (e *Engine) peerFootprint(member int) []limit.Use {
	l := e.limits
	questions, log := &e.quotas.peers[member][vote.UserNamespace], &e.quotas.peers[member][vote.LogNamespace]
	questionQuota, logQuota := l.quota[vote.UserNamespace], l.quota[vote.LogNamespace]
	urgent, reminders, reader := &e.asker.urgent[member], &e.asker.reminders[member], &e.catchUp.readers[member]
	return []limit.Use{
		{What: "a peer's unbacked votes on questions", Used: questions.unbacked, Limit: questionQuota},
		{What: "a peer's unbacked votes in the log", Used: log.unbacked, Limit: logQuota},
		{What: "a peer's early votes on questions", Used: questions.early, Limit: questionQuota},
		{What: "a peer's early votes in the log", Used: log.early, Limit: logQuota},
		{What: "a peer's charges", Used: len(questions.charges) + len(log.charges), Limit: maxCharges(questionQuota) + maxCharges(logQuota)},
		{What: "urgent asks for a peer", Used: len(urgent.queue), Limit: max(l.urgent, urgent.start)},
		{What: "reminders for a peer", Used: len(reminders.young), Limit: l.reminders},
		{What: "instances in a sweep for a peer", Used: len(reminders.sweep), Limit: reminders.start},
		{What: "pages of a peer's feed", Used: len(reader.pages), Limit: l.pages},
		{What: "bytes of catching up asked of a peer", Used: reader.window.inFlight, Limit: maxWindow + max(reader.listingSize, reader.answerSize, maxListingSize)},
		{What: "requests and polls out to a peer", Used: len(e.requests.lines[member].open), Limit: maxPolls + maxFetches + 2},
		{What: "a peer's requests and polls that wait", Used: len(e.server.peers[member].queue), Limit: maxWaiting},
		{What: "a peer's asks that wait", Used: e.server.peers[member].asks, Limit: maxWaitingAsks},
	}
}

const (
	maxListingSize = wire.MaxListing * (vote.MaxName + 4)
	// maxPinnedPerVote is a vote that is cut out with its path, and the longest name.
	maxPinnedPerVote = 2 * pathSize
	// pinnedSlack is for whole vote batches, most of whose votes are done with. Each is
	// cut down when an instance that still points into it stalls.
	pinnedSlack = 16 * vote.MaxBatch * pathSize
)

// pinnedBytes gives the member whose vote batches take the most memory. A member can sign
// two votes in each round that an instance has reached. Its later ones are on the
// quotas of those who send them.
func (e *Engine) pinnedBytes() limit.Use {
	pinned, seen := make([]int, e.core.Members), map[*source]bool{}
	reached, later := 0, 0
	for _, in := range e.table.schedule {
		reached += 2 * (int(max(in.core.Round(), 1)) + 1)
		later += 2 * consensus.Lookahead
		for _, r := range in.votes {
			if r.signer != vote.GroupSigner && !seen[r.source] {
				seen[r.source] = true
				pinned[r.signer] += r.source.batch.Size()
			}
		}
	}
	early := (e.core.Members - 1) * (e.limits.quota[vote.UserNamespace] + e.limits.quota[vote.LogNamespace])
	use := limit.Use{What: "bytes pinned by one member's votes", Limit: (reached+min(later, early))*maxPinnedPerVote + pinnedSlack}
	for _, size := range pinned {
		use.Used = max(use.Used, size)
	}
	return use
}
