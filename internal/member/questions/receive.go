package questions

import (
	"time"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// Receive takes in a message from a peer's own link. The caller has verified
// every batch of m.AppendSigned.
func (e *Engine) Receive(now time.Duration, from int, m *wire.Message) {
	if !e.enter(now) || !e.checkMemory(from, m) {
		return
	}
	useful := e.receiveCertificates(from, m.Certificates)
	// Departure 2: the coordinator's vote comes in no later than its follower's.
	for _, b := range m.Relayed {
		useful = e.receiveBatch(from, b, consensus.SecondHand) || useful
	}
	for _, b := range m.Own {
		if b.Signer == from {
			useful = e.receiveBatch(from, b, consensus.FirstHand) || useful
		}
	}
	e.settle()
	e.enforceQuota(from)
	e.spend(&e.peers[from].waste, costOfSplitting(from, m))
	if !useful {
		e.spend(&e.peers[from].waste, costOfFrame)
	}
	if e.err == nil {
		e.receiveControl(from, m)
	}
}

func (e *Engine) receiveControl(from int, m *wire.Message) {
	if m.Greeting != nil {
		e.receiveGreeting(from, *m.Greeting)
	}
	if m.Reply != nil {
		e.receiveReply(from, *m.Reply)
	}
	if m.Listing != nil {
		e.receiveListing(from, *m.Listing)
	}
	// A peer has one request and one poll waiting at most: the latest.
	if m.Request != nil {
		e.spend(&e.peers[from].waste, costOfDecoding(e.peers[from].request))
		e.peers[from].request = m.Request
		e.serve(from)
	}
	if m.Poll != nil {
		e.peers[from].poll = m.Poll
		e.serve(from)
	}
}

// Reject reports that a message from a peer had a bad signature. Honest members
// send none.
func (e *Engine) Reject(now time.Duration, from int) {
	if e.enter(now) {
		e.stats.BadSignatures++
		e.spend(&e.peers[from].waste, costOfForgery)
	}
}

// wantedVote is a vote of the batch in hand that an instance has a use for.
type wantedVote struct {
	in    *instance
	index int
}

// receiveBatch reports whether the batch held a new, valid vote.
func (e *Engine) receiveBatch(from int, b *vote.Batch, path consensus.Path) (useful bool) {
	wanted, waste := e.wanted[:0], time.Duration(0)
	for i := range b.Len() {
		v := b.Vote(i).Ballot
		if s := e.standing(v.Key); e.wants(s, b.Signer, v, path) {
			wanted = append(wanted, wantedVote{e.open(v.Key, s), i})
		} else {
			waste += s.cost() + costOfLeaf
		}
	}
	src, taken := &source{batch: b}, wanted[:0]
	for _, w := range wanted {
		v := b.Vote(w.index).Ballot
		backed := w.in.counted || w.in.sought || w.in.core.Round() > 0
		isNew := e.take(w.in, src.ref(w.index, v), path)
		valid := w.in.core.Valid(v.Round, v.Value)
		// A vote that was forwarded earlier is not new, but only now have we a prover.
		if !valid && path == consensus.FirstHand && (!w.in.proof.active || w.in.proof.tries > 0) {
			w.in.proof = patience{since: e.now, active: true}
		}
		if !isNew {
			waste += 2 * costOfLeaf
			continue
		}
		taken = append(taken, w)
		if backed {
			src.uses++
		} else {
			e.sponsor(from, w.in, e.costOfCheck(b)/time.Duration(len(wanted)))
		}
		w.in.lastVote, useful = e.now, useful || valid
		if w.in.stall.tries > 0 { // its next wake may be far off, and would pin this batch
			e.schedule.advance(w.in, e.now+e.delays(stallWait))
		}
	}
	if len(taken) > 0 && !worthWhole(b, len(taken)) {
		waste += costOfPadding(b)
		keepOnly(src, taken)
	}
	if !useful {
		waste += e.costOfCheck(b)
	}
	e.spend(&e.peers[from].waste, waste)
	clear(wanted)
	e.wanted = wanted
	return useful
}

// keepOnly points the instances at an excerpt of the votes that they have taken.
// Only then is it known which those are: a batch may repeat one vote as padding.
func keepOnly(src *source, taken []wantedVote) {
	indexes := make([]int, len(taken))
	for i, w := range taken {
		indexes[i] = w.index
	}
	cuts := cuttings{src: {&source{batch: src.batch.Excerpt(indexes...), uses: src.uses}, indexes}}
	for _, w := range taken {
		for i, r := range w.in.votes {
			w.in.votes[i] = cuts.redirect(r)
		}
	}
}

// take gives a vote to the core, and reports whether it was new.
func (e *Engine) take(in *instance, r ref, path consensus.Path) bool {
	e.touch(in)
	if r.signer == vote.GroupSigner {
		return e.takeGroupProof(in, r)
	}
	receipt := in.core.Receive(consensus.Vote{Member: int(r.signer), Round: r.round, Value: r.value}, path)
	if receipt == consensus.Ignored {
		return false
	}
	in.votes = append(in.votes, r)
	if receipt == consensus.Conflicting {
		e.keepEvidence(in, r)
	}
	if e.core.GroupProofs {
		e.combine(in, r.round, r.value)
	}
	return true
}

// takeOwn gives the core our own vote. Only now that it is durable may it count:
// a certificate or a proof that holds it can leave at any time.
func (e *Engine) takeOwn(in *instance, r ref) {
	r.own = true
	if !e.take(in, r, consensus.FirstHand) {
		// A peer's proof has shown us an earlier signature of ours on the same vote.
		if held := in.find(e.config.Self, r.round, r.value); held != nil {
			*held = r
		}
	}
}

// receiveCertificates decides each instance for which the batches hold enough
// votes, however far ahead their round is. It reports whether there was one.
func (e *Engine) receiveCertificates(from int, batches []*vote.Batch) (useful bool) {
	if len(batches) == 0 {
		return false
	}
	var ballots []vote.Ballot
	votes := map[vote.Ballot][]ref{}
	sources := make([]*source, len(batches))
	for i, b := range batches {
		src := &source{batch: b}
		sources[i] = src
		for index := range b.Len() {
			v := b.Vote(index).Ballot
			if votes[v] == nil {
				ballots = append(ballots, v)
			}
			votes[v] = append(votes[v], src.ref(index, v))
		}
	}
	var signers []int
	for _, v := range ballots {
		signers = signers[:0]
		for _, r := range votes[v] {
			signers = append(signers, int(r.signer))
		}
		if s := e.standing(v.Key); !s.decided() && e.config.Rules.CheckSigners(v, signers) == nil {
			e.finish(e.open(v.Key, s), Outcome{Value: v.Value, Round: v.Round}, votes[v])
			for _, r := range votes[v] {
				r.source.uses++
			}
			useful = true
		}
	}
	for _, src := range sources {
		waste := time.Duration(src.batch.Len()-src.uses) * (costOfLookup + costOfLeaf)
		if src.uses == 0 {
			waste += e.costOfCheck(src.batch)
		}
		e.spend(&e.peers[from].waste, waste)
	}
	return useful
}
