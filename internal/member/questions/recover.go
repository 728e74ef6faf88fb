package questions

import (
	"errors"
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// The first byte of a record in the vote log. A new layout takes a new kind.
const (
	ownRecord      = 1 // one of our vote batches
	reliedRecord   = 2 // a vote batch with votes that ours rely on
	evidenceRecord = 3 // two conflicting votes
	stateRecord    = 4 // our runs, the archive's length, and our place in each peer's feed
)

func batchRecord(kind byte, b *vote.Batch) []byte {
	return b.Append(append(make([]byte, 0, 1+b.Size()), kind))
}

type replayedVoteBatch struct {
	source *source
	own    bool
}

// Replay takes in one record of the vote log, before Start.
func (e *Engine) Replay(record []byte) error {
	r := codec.NewReader(record)
	switch kind := r.Byte(); kind {
	case ownRecord, reliedRecord:
		e.voteLog.replay(r, kind == ownRecord)
	case evidenceRecord:
		if err := e.evidence.replay(r.Bytes(len(r.Rest()))); err != nil {
			r.Fail(err)
		}
	case stateRecord:
		e.replayState(r)
	default:
		r.Fail(fmt.Errorf("its kind, %d, is unknown to this version", kind))
	}
	if err := r.End(); err != nil {
		return fmt.Errorf("a record of the vote log cannot be read: %w", err)
	}
	return nil
}

func (l *voteLog) replay(r *codec.Reader, own bool) {
	b := vote.ReadBatch(r)
	switch {
	case b == nil:
	case own && b.Signer != l.config.Self:
		r.Fail(fmt.Errorf("it belongs to member %d", b.Signer))
	case b.Signer >= l.core.Members && (b.Signer != vote.GroupSigner || !l.core.GroupProofs):
		r.Fail(errors.New("its signer is not in this cluster"))
	default:
		if own && b.Sequence > l.lineage.sequence {
			l.lineage.sequence = b.Sequence
			l.lineage.beginRun(b.Run, b.Sequence)
		}
		l.replayed = append(l.replayed, replayedVoteBatch{&source{batch: b, logged: l.generation}, own})
	}
}

func (l *voteLog) eachReplayed(own bool, visit func(r ref, key vote.Key)) {
	for _, replayed := range l.replayed {
		if b := replayed.source.batch; replayed.own == own {
			for i := range b.Len() {
				v := b.Vote(i).Ballot
				visit(replayed.source.ref(i, v), v.Key)
			}
		}
	}
}

// Start ends recovery. Until then the engine ignores all else, so it signs
// nothing before it knows all that it has signed.
func (e *Engine) Start(now time.Duration) {
	e.now = now
	e.restoreRounds()
	e.voteLog.eachReplayed(true, func(r ref, key vote.Key) {
		if in := e.table.undecided(key); in != nil {
			e.voter.takeOwn(in, r)
		}
	})
	e.voteLog.eachReplayed(false, func(r ref, key vote.Key) {
		in := e.table.undecided(key)
		if in != nil && wants(standing{live: in}, int(r.signer), vote.Ballot{Round: r.round, Value: r.value}, consensus.SecondHand) {
			e.voter.take(in, r, consensus.SecondHand)
		}
	})
	e.voteLog.replayed, e.voteLog.recovered = nil, true
	e.voteLog.lineage.beginRun(e.config.Run, e.voteLog.lineage.sequence+1)
	e.table.restored = len(e.table.schedule)
	e.catchUp.start()
	e.parking.start()
	e.alarm = now + e.delays(pollPeriod)
	e.voter.settle()
}

// maxMissingRounds is how many of our votes may be missing before one that the
// vote log has. A rewrite keeps a small vote batch whole, with a stray vote of some
// decided instance, and that instance is undecided again if the archive is lost.
// There is a limit because a core takes memory for each round up to its own.
const maxMissingRounds = 1 << 16

// restoreRounds tells each core of all its own votes before it gets any vote, so
// that it is in the right round.
func (e *Engine) restoreRounds() {
	var signed uint64
	e.voteLog.eachReplayed(true, func(ref, vote.Key) { signed++ })
	e.voteLog.eachReplayed(true, func(r ref, key vote.Key) {
		s := e.table.standing(key)
		if s.decided() || r.round == 0 && s.record.kind == parked {
			return
		}
		if uint64(r.round) > signed+maxMissingRounds {
			e.fail(fmt.Errorf("the vote log has a vote in round %d of %q, and not the votes before it", r.round, key.Name()))
			return
		}
		in := e.table.open(key, s)
		if in.core.Restore(r.round, r.value); r.round == 0 {
			e.table.adopt(in)
		} else {
			e.table.advance(in)
		}
	})
}
