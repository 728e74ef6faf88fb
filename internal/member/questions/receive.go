package questions

import (
	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// receive takes in a message's votes, and returns how many instances its
// certificates have decided.
func (t *intake) receive(from int, m *wire.Message, wasted *work) (certified int) {
	t.recalls = 0
	certified = t.receiveCertificates(m.Certificates, wasted)
	useful := certified > 0
	// Departure 2: the coordinator's vote comes in no later than its follower's.
	for _, b := range m.Relayed {
		useful = t.receiveBatch(arrival{b, from, consensus.SecondHand}, wasted) || useful
	}
	for _, b := range m.Own {
		if b.Signer == from {
			useful = t.receiveBatch(arrival{b, from, consensus.FirstHand}, wasted) || useful
		}
	}
	t.voter.settle()
	t.budgets.charge(from, churn, t.quotas.evict(from, t.forget))
	if wasted.split(from, m); !useful {
		wasted.frames++
	}
	return certified
}

// forget drops an instance that no peer vouches for any more.
func (t *intake) forget(in *instance) { t.table.move(in, dropped) }

// wantedVote is a vote of the vote batch in hand that an instance has a use for.
type wantedVote struct {
	in    *instance
	index int
}

// receiveBatch reports whether the vote batch held a new, valid vote.
func (t *intake) receiveBatch(a arrival, wasted *work) (useful bool) {
	src, taken, size := &source{batch: a.Batch}, t.wanted[:0], a.Size()
	for i := range a.Len() {
		v := a.Vote(i).Ballot
		s := t.table.standing(v.Key)
		if !t.admits(a, v, s) {
			size -= t.passOver(a.from, v, s, wasted)
			continue
		}
		in := t.open(a.from, v.Key, s)
		isNew, valid := t.receiveVote(a, in, src.ref(i, v), len(taken) == 0)
		if isNew {
			taken, useful = append(taken, wantedVote{in, i}), useful || valid
		} else {
			wasted.leaves += 2
		}
	}
	if len(taken) > 0 && !worthWhole(a.Batch, len(taken)) {
		wasted.trim(size)
		keepOnly(src, taken)
	}
	if !useful {
		wasted.check(a.Batch)
	}
	clear(taken)
	t.wanted = taken
	return useful
}

// receiveVote gives an admitted vote to its instance.
func (t *intake) receiveVote(a arrival, in *instance, r ref, firstOfBatch bool) (isNew, valid bool) {
	early, place := a.early(vote.Ballot{Round: r.round}, in), len(in.votes)
	isNew = t.voter.take(in, r, a.path)
	valid = in.core.Valid(r.round, r.value)
	// A vote that was forwarded earlier is not new, but only now have we a prover.
	if !valid && a.path == consensus.FirstHand && (!in.proof.active || in.proof.tries > 0) {
		in.proof = patience{since: t.now, active: true}
	}
	if !isNew {
		return false, valid
	}
	t.quotas.charge(a.from, in, &in.votes[place], early, firstOfBatch)
	if in.state.backed() {
		r.source.uses++
	}
	in.lastVote = t.now
	if in.stall.tries > 0 { // its next wake may be far off, and would pin this vote batch
		t.table.schedule.advance(in, t.now+t.delays(stallWait))
	}
	return true, valid
}

// keepOnly points the instances at an excerpt of the votes that they have taken.
// Only then is it known which those are: a vote batch may repeat one vote as padding.
func keepOnly(src *source, taken []wantedVote) {
	indexes := make([]int, len(taken))
	for i, w := range taken {
		indexes[i] = w.index
	}
	cuts := cuttings{src: {&source{batch: src.batch.Excerpt(indexes...), uses: src.uses}, indexes}}
	for _, w := range taken {
		cuts.redirect(w.in)
	}
}

// receiveCertificates decides each instance for which the vote batches hold enough
// votes, however far ahead their round is. It returns how many there were.
func (t *intake) receiveCertificates(batches []*vote.Batch, wasted *work) (certified int) {
	if len(batches) == 0 {
		return 0
	}
	sources, ballots, votes := byBallot(batches)
	var signers []int
	for _, v := range ballots {
		signers = appendSigners(signers[:0], votes[v])
		if s := t.table.standing(v.Key); !s.decided() && !t.holds(v.Key) && t.config.Rules.CheckSigners(v, signers) == nil {
			t.voter.certify(t.table.open(v.Key, s), Outcome{Value: v.Value, Round: v.Round, Term: t.config.Term}, votes[v])
			for _, r := range votes[v] {
				r.source.uses++
			}
			certified++
		}
	}
	for _, src := range sources {
		if wasted.lookups += src.batch.Len() - src.uses; src.uses == 0 {
			wasted.check(src.batch)
		}
	}
	return certified
}

// byBallot sorts the vote batches' votes by what they say. The ballots are in the order of
// their first votes.
func byBallot(batches []*vote.Batch) (sources []*source, ballots []vote.Ballot, votes map[vote.Ballot][]ref) {
	sources, votes = make([]*source, len(batches)), map[vote.Ballot][]ref{}
	for i, b := range batches {
		sources[i] = &source{batch: b}
		for index := range b.Len() {
			v := b.Vote(index).Ballot
			if votes[v] == nil {
				ballots = append(ballots, v)
			}
			votes[v] = append(votes[v], sources[i].ref(index, v))
		}
	}
	return sources, ballots, votes
}

func appendSigners(signers []int, refs []ref) []int {
	for _, r := range refs {
		signers = append(signers, int(r.signer))
	}
	return signers
}
