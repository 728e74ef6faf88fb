package questions

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Dirty reports whether it is time to call Flush.
func (e *Engine) Dirty() bool {
	l := e.voteLog
	return e.err == nil && l.recovered && l.flushes == l.durable && (len(l.casts) > 0 || len(l.records) > 0 || l.awaited)
}

// MaySpareVotes reports whether nobody waits for the next flush, and proposals from
// all members could still make its votes needless.
func (e *Engine) MaySpareVotes() bool {
	return len(e.voteLog.casts) > 0 && !e.voteLog.awaited && e.links.connected+1 == e.core.Members && !e.core.GroupProofs
}

// Durable returns the number of the latest flush that has been synced.
func (e *Engine) Durable() uint64 { return e.voteLog.durable }

// Flush signs the votes that have piled up, and returns records, which may be
// none. The caller appends them to the vote log, syncs it, and calls Synced. No
// vote leaves before that (departure 6). The last flush must have been synced.
func (e *Engine) Flush() [][]byte { return e.voteLog.flush() }

// Synced reports that the records of the last Flush or Rewrite are durable.
func (e *Engine) Synced(now time.Duration) {
	if !e.enter(now) {
		return
	}
	batches := e.voteLog.synced()
	for _, signed := range batches {
		e.outbox.post(signed)
	}
	e.wakeBy(e.outbox.drain())
	for _, signed := range batches {
		for i, c := range signed.casts {
			if !c.in.state.over() {
				e.voter.takeOwn(c.in, signed.source.ref(i, vote.Ballot{Round: c.round, Value: c.value}))
			}
		}
	}
	e.voter.settle()
}
