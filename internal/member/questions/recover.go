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
	ownRecord      = 1 // a batch of our votes
	reliedRecord   = 2 // a batch with votes that ours rely on
	evidenceRecord = 3 // two conflicting votes
	stateRecord    = 4 // our runs, the archive's length, and our place in each peer's feed
)

func batchRecord(kind byte, b *vote.Batch) []byte {
	return b.Append(append(make([]byte, 0, 1+b.Size()), kind))
}

type replayedBatch struct {
	source *source
	own    bool
}

// Replay takes in one record of the vote log, before Start.
func (e *Engine) Replay(record []byte) error {
	r := codec.NewReader(record)
	switch kind := r.Byte(); kind {
	case ownRecord, reliedRecord:
		e.replayBatch(r, kind == ownRecord)
	case evidenceRecord:
		proof := append([]byte(nil), r.Bytes(len(r.Rest()))...)
		if conflict, err := e.config.Rules.CheckEvidence(proof); err != nil {
			r.Fail(err)
		} else {
			e.evidence[conflict.Member] = Evidence{conflict, proof}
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

func (e *Engine) replayBatch(r *codec.Reader, own bool) {
	b := vote.ReadBatch(r)
	switch {
	case b == nil:
	case own && b.Signer != e.config.Self:
		r.Fail(fmt.Errorf("it belongs to member %d", b.Signer))
	case b.Signer >= e.core.Members && (b.Signer != vote.GroupSigner || !e.core.GroupProofs):
		r.Fail(errors.New("its signer is not in this cluster"))
	default:
		if own && b.Sequence > e.log.sequence {
			e.log.sequence = b.Sequence
			e.log.beginRun(b.Run, b.Sequence)
		}
		e.log.replayed = append(e.log.replayed, replayedBatch{&source{batch: b, logged: e.log.generation}, own})
	}
}

// Start ends recovery. Until then the engine ignores all else, so it signs
// nothing before it knows all that it has signed.
func (e *Engine) Start(now time.Duration) {
	e.now = now
	var signed uint64
	e.eachReplayed(true, func(ref, vote.Key) { signed++ })
	// Every core learns its own votes before any, so that it is in the right round.
	e.eachReplayed(true, func(r ref, key vote.Key) {
		s := e.standing(key)
		if s.decided() || r.round == 0 && s.record.kind == parked {
			return
		}
		if uint64(r.round) > signed { // a core takes memory for each round up to its own
			e.Fail(fmt.Errorf("the vote log has a vote in round %d of %q, and not the votes before it", r.round, key.Name()))
			return
		}
		in := e.open(key, s)
		in.core.Restore(r.round, r.value)
		if r.round == 0 {
			e.count(in)
		}
	})
	e.eachReplayed(true, func(r ref, key vote.Key) {
		if in := e.instances[key]; in != nil {
			e.takeOwn(in, r)
		}
	})
	e.eachReplayed(false, func(r ref, key vote.Key) {
		if in := e.instances[key]; in != nil && e.wants(standing{live: in}, int(r.signer), vote.Ballot{Round: r.round, Value: r.value}, consensus.SecondHand) {
			e.take(in, r, consensus.SecondHand)
		}
	})
	e.log.replayed, e.log.recovered = nil, true
	e.log.beginRun(e.config.Run, e.log.sequence+1)
	e.catchUp.next = now + e.delays(pollPeriod)
	e.revival.next = now + e.delays(revivePeriod)
	e.chores = e.catchUp.next
	e.settle()
}

func (e *Engine) eachReplayed(own bool, visit func(r ref, key vote.Key)) {
	for _, replayed := range e.log.replayed {
		if b := replayed.source.batch; replayed.own == own {
			for i := range b.Len() {
				v := b.Vote(i).Ballot
				visit(replayed.source.ref(i, v), v.Key)
			}
		}
	}
}
