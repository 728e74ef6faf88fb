package questions

import (
	"slices"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// voteLog signs our votes, and makes the records that must be durable before they
// leave. One flush is under way at a time, and what piles up meanwhile makes the
// next vote batch.
type voteLog struct {
	*env
	table   *table
	lineage lineage

	casts   []cast   // for the next flush
	needed  int      // how many casts were left when the needless last went
	records [][]byte // for the next flush
	awaited bool     // a ticket names the next flush

	syncing          []signedVoteBatch
	flushes, durable uint64
	generation       uint64 // counts rewrites

	replayed  []replayedVoteBatch
	recovered bool

	refs []ref // reused between flushes
}

// cast is a vote that a core has chosen.
type cast struct {
	in    *instance
	round uint32
	value bool
}

// signedVoteBatch is our vote batch, on its way to the disk and the peers.
type signedVoteBatch struct {
	source   *source
	casts    []cast
	messages []*wire.Message
	backlog  bool // it only adds to a backlog of proposals without support
}

func newVoteLog(e *env, t *table) *voteLog {
	floor := e.config.SequenceFloor
	return &voteLog{
		env: e, table: t, generation: 1, flushes: e.config.Flushes, durable: e.config.Flushes,
		lineage: lineage{self: e.config.Self, floor: floor, sequence: floor},
	}
}

// await makes sure that there is a next flush, and returns its number.
func (l *voteLog) await() uint64 {
	l.awaited = true
	return l.flushes + 1
}

// needless reports whether a vote need not be signed after all. A member that has
// decided stops voting. Its proposal is kept even so: that may have a ticket, and it
// helps the others to be unanimous. A dropped instance has its proposal in the archive.
func (c cast) needless() bool { return c.in.state == dropped || c.in.state == finished && c.round > 0 }

// add keeps a vote for the next flush. A sync may never return, and the peers go on
// deciding, so needless votes must not pile up until then.
func (l *voteLog) add(c cast) {
	if len(l.casts) >= l.maxCasts() {
		l.casts = slices.DeleteFunc(l.casts, cast.needless)
		l.needed = len(l.casts)
	}
	l.casts = append(l.casts, c)
}

func (l *voteLog) maxCasts() int { return 2*l.needed + l.limits.recent }

func (l *voteLog) flush() [][]byte {
	casts := slices.DeleteFunc(l.casts, func(c cast) bool { return l.err != nil || c.needless() })
	records := l.records
	l.casts, l.needed, l.records, l.awaited = make([]cast, 0, len(casts)), 0, nil, false
	l.flushes++

	// What the votes rely on goes first, as a crash may keep only a prefix.
	relied := l.refs[:0]
	for _, c := range casts {
		relied = l.reliedOn(relied, c)
	}
	records = l.logRefs(records, reliedRecord, slices.DeleteFunc(relied, func(r ref) bool { return r.own }))
	l.refs = recycle(relied)

	prompt, backlog := l.setBacklogApart(casts)
	return l.signAll(l.signAll(records, prompt, false), backlog, true)
}

// setBacklogApart picks out the proposals that nobody else has made, once many
// such are waiting. They get vote batches of their own, so that no vote waits with them.
func (l *voteLog) setBacklogApart(casts []cast) (prompt, backlog []cast) {
	if !l.table.backlogged() {
		return casts, nil
	}
	for _, c := range casts {
		if c.in.state == pending && len(c.in.votes) == 0 {
			backlog = append(backlog, c)
		} else {
			prompt = append(prompt, c)
		}
	}
	if len(backlog) < smallBatch && len(prompt) > 0 {
		return casts, nil // too few to be worth a second signature
	}
	return prompt, backlog
}

func (l *voteLog) signAll(records [][]byte, casts []cast, backlog bool) [][]byte {
	for casts := range slices.Chunk(casts, vote.MaxBatch) {
		signed := l.sign(casts)
		signed.backlog = backlog
		records = append(records, batchRecord(ownRecord, signed.source.batch))
		l.syncing = append(l.syncing, signed)
	}
	return records
}

// synced returns the vote batches of the last flush, which may now leave.
func (l *voteLog) synced() []signedVoteBatch {
	batches := l.syncing
	l.syncing, l.durable = nil, l.flushes
	return batches
}

// reliedOn appends what must outlive a restart along with a vote: its proof, and
// the coordinator's vote that it carries.
func (l *voteLog) reliedOn(refs []ref, c cast) []ref {
	refs = c.in.votes.appendProof(refs, &l.core, c.round, c.value)
	return c.in.votes.appendFollowed(refs, &l.core, c.round, c.value)
}

// logRefs appends records for those of the votes that the vote log lacks.
func (l *voteLog) logRefs(records [][]byte, kind byte, refs []ref) [][]byte {
	refs = slices.DeleteFunc(refs, func(r ref) bool { return r.source.logged == l.generation })
	bySource(refs, func(s *source, indexes []int) {
		b := s.toStore(indexes)
		if b == s.batch {
			s.logged = l.generation
		}
		records = append(records, batchRecord(kind, b))
	})
	return records
}

// attachedPerMessage leaves room in a frame for the votes themselves.
const attachedPerMessage = wire.MaxVotes - 2*vote.MaxBatch

func (l *voteLog) sign(casts []cast) signedVoteBatch {
	votes := make([]vote.Vote, len(casts))
	var carried, proofs []ref
	for i, c := range casts {
		votes[i].Ballot = vote.Ballot{Key: c.in.key, Round: c.round, Value: c.value}
		if l.config.Shares != nil {
			votes[i].Share = string(l.config.Shares.SignShare(c.round, l.config.Rules.BallotMessage(votes[i].Ballot)))
		}
		carried = c.in.votes.appendFollowed(carried, &l.core, c.round, c.value) // departure 2
		if l.config.AttachProofs {
			proofs = c.in.votes.appendProof(proofs, &l.core, c.round, c.value)
		}
	}
	l.lineage.sequence++
	l.stats.VoteBatches++
	l.stats.Votes += uint64(len(votes))
	header := vote.Header{Signer: l.config.Self, Run: l.config.Run, Sequence: l.lineage.sequence}
	batch := l.config.Rules.Sign(l.config.Signer, header, votes...)

	signed := signedVoteBatch{source: &source{batch: batch, uses: len(votes), logged: l.generation}, casts: casts}
	for ; len(proofs) > attachedPerMessage; proofs = proofs[attachedPerMessage:] {
		signed.messages = append(signed.messages, &wire.Message{Relayed: excerpts(proofs[:attachedPerMessage])})
	}
	signed.messages = append(signed.messages, &wire.Message{Relayed: excerpts(append(carried, proofs...)), Own: []*vote.Batch{batch}})
	return signed
}

// startAnew begins a new vote log. It appends our votes in the undecided instances, and
// what they rely on.
func (l *voteLog) startAnew(records [][]byte) [][]byte {
	l.generation++
	l.records = nil // only evidence waits there, and a rewrite has all of it
	var own, relied []ref
	for _, in := range l.table.schedule {
		for _, r := range in.votes {
			if r.own {
				own = append(own, r)
				relied = l.reliedOn(relied, cast{in, r.round, r.value})
			}
		}
	}
	records = l.logRefs(records, reliedRecord, slices.DeleteFunc(relied, func(r ref) bool { return r.own }))
	return l.logRefs(records, ownRecord, own)
}
