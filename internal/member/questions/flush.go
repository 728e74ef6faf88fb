package questions

import (
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// cast is a vote that a core has chosen.
type cast struct {
	in    *instance
	round uint32
	value bool
}

// signedBatch is our batch, on its way to the disk.
type signedBatch struct {
	source   *source
	casts    []cast
	messages []*wire.Message
}

// voteLog is the engine's side of the vote log. One flush is under way at a time,
// and what piles up meanwhile makes the next batch.
type voteLog struct {
	casts   []cast   // for the next flush
	records [][]byte // for the next flush
	awaited bool     // a ticket names the next flush

	syncing          []signedBatch
	flushes, durable uint64

	generation uint64 // counts checkpoints
	sequence   uint64 // of our latest batch
	runs       []run  // the latest, oldest first

	replayed  []replayedBatch
	recovered bool
}

// Dirty reports whether it is time to call Flush.
func (e *Engine) Dirty() bool {
	l := &e.log
	return e.err == nil && l.recovered && l.flushes == l.durable && (len(l.casts) > 0 || len(l.records) > 0 || l.awaited)
}

// MaySpareVotes reports whether nobody waits for the next flush, and proposals from
// all members could still make its votes needless.
func (e *Engine) MaySpareVotes() bool {
	return len(e.log.casts) > 0 && !e.log.awaited && e.connected+1 == len(e.peers) && !e.core.GroupProofs
}

// Durable returns the number of the latest flush that has been synced.
func (e *Engine) Durable() uint64 { return e.log.durable }

// Flush signs the votes that have piled up, and returns records, which may be
// none. The caller appends them to the vote log, syncs it, and calls Synced. No
// vote leaves before that (departure 6). The last flush must have been synced.
func (e *Engine) Flush() [][]byte {
	l := &e.log
	// A member that has decided stops voting. A proposal is kept even so: it may
	// have a ticket, and it helps the others to be unanimous.
	casts := slices.DeleteFunc(l.casts, func(c cast) bool { return e.err != nil || c.in.core == nil && c.round > 0 })
	records := l.records
	l.casts, l.records, l.awaited = make([]cast, 0, len(casts)), nil, false
	l.flushes++

	// What the votes rely on goes first, as a crash may keep only a prefix.
	relied := e.refs[:0]
	for _, c := range casts {
		relied = e.reliedOn(relied, c)
	}
	records = e.logRefs(records, reliedRecord, slices.DeleteFunc(relied, func(r ref) bool { return r.own }))
	e.recycle(relied)

	for casts := range slices.Chunk(casts, vote.MaxBatch) {
		signed := e.sign(casts)
		records = append(records, batchRecord(ownRecord, signed.source.batch))
		l.syncing = append(l.syncing, signed)
	}
	return records
}

// reliedOn appends what must outlive a restart along with a vote: its proof, and
// the coordinator's vote that it carries.
func (e *Engine) reliedOn(refs []ref, c cast) []ref {
	refs = e.proofOf(refs, c.in, c.round, c.value)
	return e.followed(refs, c.in, c.round, c.value)
}

// recycle keeps the space of a list of refs, without pinning their batches.
func (e *Engine) recycle(refs []ref) {
	clear(refs)
	e.refs = refs[:0]
}

// logRefs appends records for those of the votes that the log lacks.
func (e *Engine) logRefs(records [][]byte, kind byte, refs []ref) [][]byte {
	refs = slices.DeleteFunc(refs, func(r ref) bool { return r.source.logged == e.log.generation })
	bySource(refs, func(s *source, indexes []int) {
		b := s.toStore(indexes)
		if b == s.batch {
			s.logged = e.log.generation
		}
		records = append(records, batchRecord(kind, b))
	})
	return records
}

// attachedPerMessage leaves room in a frame for the votes themselves.
const attachedPerMessage = wire.MaxVotes - 2*vote.MaxBatch

func (e *Engine) sign(casts []cast) signedBatch {
	votes := make([]vote.Vote, len(casts))
	var carried, proofs []ref
	for i, c := range casts {
		votes[i].Ballot = vote.Ballot{Key: c.in.key, Round: c.round, Value: c.value}
		if e.config.Shares != nil {
			votes[i].Share = string(e.config.Shares.SignShare(c.round, e.config.Rules.BallotMessage(votes[i].Ballot)))
		}
		carried = e.followed(carried, c.in, c.round, c.value) // departure 2
		if e.config.AttachProofs {
			proofs = e.proofOf(proofs, c.in, c.round, c.value)
		}
	}
	e.log.sequence++
	e.stats.Batches++
	e.stats.Votes += uint64(len(votes))
	header := vote.Header{Signer: e.config.Self, Run: e.config.Run, Sequence: e.log.sequence}
	batch := e.config.Rules.Sign(e.config.Signer, header, votes...)

	signed := signedBatch{source: &source{batch: batch, uses: len(votes), logged: e.log.generation}, casts: casts}
	for ; len(proofs) > attachedPerMessage; proofs = proofs[attachedPerMessage:] {
		signed.messages = append(signed.messages, &wire.Message{Relayed: excerpts(proofs[:attachedPerMessage])})
	}
	signed.messages = append(signed.messages, &wire.Message{Relayed: excerpts(append(carried, proofs...)), Own: []*vote.Batch{batch}})
	return signed
}

// Synced reports that the records of the last Flush or Checkpoint are durable.
func (e *Engine) Synced(now time.Duration) {
	if !e.enter(now) {
		return
	}
	syncing := e.log.syncing
	e.log.syncing, e.log.durable = nil, e.log.flushes
	for _, signed := range syncing {
		e.release(signed)
	}
	for _, signed := range syncing {
		for i, c := range signed.casts {
			if c.in.core != nil {
				e.takeOwn(c.in, signed.source.ref(i, vote.Ballot{Round: c.round, Value: c.value}))
			}
		}
	}
	e.settle()
}

// release sends a batch to all. One that must wait for greetings goes out with
// the asks that follow them.
func (e *Engine) release(signed signedBatch) {
	if e.confirmed() {
		for _, m := range signed.messages {
			e.config.Network.Broadcast(m)
		}
	}
}

// Checkpoint is Flush for a log that has grown too long. Its records replace the
// whole log, and leave out the decided instances. So the caller must sync the
// archive first, then replace the log atomically, then call Synced.
func (e *Engine) Checkpoint() [][]byte {
	e.log.generation++
	e.log.records = nil // only evidence waits there, and all of it is written here
	records := [][]byte{e.stateRecord()}
	for _, evidence := range e.Evidence() {
		records = append(records, append([]byte{evidenceRecord}, evidence.Proof...))
	}
	var own, relied []ref
	for _, in := range e.schedule {
		for _, r := range in.votes {
			if r.own {
				own = append(own, r)
				relied = e.reliedOn(relied, cast{in, r.round, r.value})
			}
		}
	}
	records = e.logRefs(records, reliedRecord, slices.DeleteFunc(relied, func(r ref) bool { return r.own }))
	records = e.logRefs(records, ownRecord, own)
	return append(records, e.Flush()...)
}
