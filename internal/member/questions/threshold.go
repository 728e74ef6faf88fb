package questions

import "github.com/verdict-bft/verdict/internal/format/vote"

// noteShare lists a ballot for combining, once it has enough shares. The ballots of one
// call are combined together, because one pairing then checks them all.
func (v *voter) noteShare(in *instance, round uint32, value bool) {
	if in.combining {
		v.combineRipe() // whether this vote is valid may depend on the proof that waits
	}
	if ballot := (cast{in, round, value}); v.sharesToCombine(ballot) != nil {
		in.combining = true
		v.ripe = append(v.ripe, ballot)
	}
}

// sharesToCombine returns nil if the ballot has its group's signature, or too few shares.
func (v *voter) sharesToCombine(c cast) (shares []vote.Share) {
	if c.in.state.over() || c.in.votes.find(vote.GroupSigner, c.round, c.value) != nil {
		return nil
	}
	for _, r := range c.in.votes {
		// A member caught once is faulty, and enough honest shares exist without it.
		if r.round == c.round && r.value == c.value && !v.evidence.badShare[r.signer] {
			shares = append(shares, r.share())
		}
	}
	if len(shares) < v.core.Enough(c.round) {
		return nil
	}
	return shares
}

// combineRipe makes the group's signature on each listed ballot. Until that signature
// has verified, the core counts the votes towards no proof.
func (v *voter) combineRipe() {
	if len(v.ripe) == 0 {
		return
	}
	ballots, work := make([]vote.Ballot, len(v.ripe)), make([]vote.Combination, len(v.ripe))
	for i, c := range v.ripe {
		c.in.combining = false
		ballots[i] = vote.Ballot{Key: c.in.key, Round: c.round, Value: c.value}
		work[i] = vote.Combination{Round: c.round, Message: v.config.Rules.BallotMessage(ballots[i]), Shares: v.sharesToCombine(c)}
		if r := c.in.votes.find(v.config.Self, c.round, c.value); r != nil && r.own {
			work[i].Own = r.share()
		}
	}
	v.config.Rules.Group.CombineAll(work)
	for i, done := range work {
		for _, member := range done.Bad {
			v.evidence.keepBadShare(member)
		}
		if done.Signature != nil {
			src := &source{batch: vote.GroupProof(ballots[i], done.Signature)}
			takeGroupProof(v.ripe[i].in, src.ref(0, ballots[i]))
		}
	}
	clear(v.ripe)
	v.ripe = v.ripe[:0]
}

func takeGroupProof(in *instance, r ref) bool {
	if in.votes.find(vote.GroupSigner, r.round, r.value) != nil {
		return false
	}
	in.hold(r)
	in.core.Prove(r.round, r.value)
	return true
}

func (r ref) share() vote.Share {
	return vote.Share{Member: int(r.signer), Signature: []byte(r.source.batch.Vote(int(r.index)).Share)}
}
