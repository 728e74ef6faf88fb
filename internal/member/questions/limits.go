package questions

import (
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// usualMaxPending is the default setting of Config.MaxPending.
const usualMaxPending = 100_000

// limits are the bounds on memory. All follow from MaxPending and the cluster's
// size, so a simulation fills them by making MaxPending small. No peer is taken
// for a flood because it exceeds one: it may have a larger setting.
type limits struct {
	proposed int // instances with our user's proposal, beyond which Propose refuses
	crowded  int // the same, beyond which those without support are parked
	recalled int // the same, beyond which a peer's vote brings back no parked one
	joined   int // instances that we vote in with no proposal, beyond which no new name gets in
	revived  int // parked proposals that are retried at once

	quota   [2]int // by namespace: a peer's unbacked votes, and likewise its early votes
	excuses int    // for useless votes, that a peer can save up
	recent  int    // decided instances that stay in memory
	// awaited is the votes that wait for unanimity. More would share a vote batch anyway, and
	// each that is spared may cost a peer a whole certificate.
	awaited int

	backlogBytes int // of proposals without support, beyond which further ones are paced
	outbox       int // such proposals that wait for their turn
	urgent       int // asks that wait for one peer
	reminders    int // reminders that wait for one peer
	pages        int // of one peer's feed, in memory at once
}

// newLimits takes the peers' setting to be ours, but no less than peerMaxPending.
// So a small setting here does not slow the others.
func newLimits(maxPending, peerMaxPending, members int) limits {
	peerLoad := max(maxPending, peerMaxPending)
	sixth := maxPending / 6
	// All peers together get twice our own room, but each gets enough for a burst.
	questions := max(2*maxPending/max(1, members), sixth, 16*members)
	// The log needs room for its pipeline, whatever the room for questions.
	log := min(max(questions, 256*members), max(peerMaxPending/6, 16*members))
	return limits{
		proposed: maxPending,
		crowded:  maxPending / 2,
		recalled: 2 * maxPending,
		joined:   members * peerLoad,
		revived:  min(maxPending/4+1, vote.MaxBatch),

		quota:   [2]int{vote.UserNamespace: questions, vote.LogNamespace: log},
		excuses: 4 * max(maxPending, usualMaxPending),
		recent:  max(maxPending/48, 4*members),
		awaited: smallBatch + members,

		backlogBytes: 5 * min(maxPending, usualMaxPending) / 2,
		outbox:       maxPending + vote.MaxBatch,
		urgent:       max(sixth, 16*members),
		reminders:    min(max(sixth, 16), vote.MaxBatch),
		pages:        max(2, min(sixth/1000, 256/max(1, members), maxPolls)),
	}
}

// These limits are the same at every member, because one member's requests must
// fit in another's queue.
const (
	maxPolls     = 16  // out to one peer
	maxFetches   = 32  // out to one peer
	maxFetchAsks = 256 // in one fetch

	// What waits from one peer also has a page of reminders, and a probe after each poll.
	maxWaiting     = 2*maxPolls + maxFetches + 2
	maxWaitingAsks = maxFetches*maxFetchAsks + wire.MaxAsks
)

// smallBatch is the number of votes below which a vote batch is likely to hold fresh
// questions and not a backlog. It is let through where a larger one is held up.
const smallBatch = 64
