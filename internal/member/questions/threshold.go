package questions

import "github.com/verdict-bft/verdict/internal/format/vote"

// combine makes the group's signature on a ballot, once there are enough shares.
// Until it has verified, the core counts the votes towards no proof.
func (e *Engine) combine(in *instance, round uint32, value bool) {
	if in.find(vote.GroupSigner, round, value) != nil {
		return
	}
	var shares []vote.Share
	for _, r := range in.votes {
		// A member caught once is faulty, and enough honest shares exist without it.
		if r.round == round && r.value == value && !e.peers[r.signer].badShare {
			shares = append(shares, vote.Share{Member: int(r.signer), Signature: []byte(r.source.batch.Vote(int(r.index)).Share)})
		}
	}
	if len(shares) < e.core.Enough(round) {
		return
	}
	ballot := vote.Ballot{Key: in.key, Round: round, Value: value}
	signature, bad := e.config.Rules.Group.Combine(round, e.config.Rules.BallotMessage(ballot), shares)
	for _, member := range bad {
		e.peers[member].badShare = true
		e.reportFault(member, "signed a bad threshold share")
	}
	if signature != nil {
		src := &source{batch: vote.GroupProof(ballot, signature)}
		e.takeGroupProof(in, src.ref(0, ballot))
	}
}

func (e *Engine) takeGroupProof(in *instance, r ref) bool {
	if in.find(vote.GroupSigner, r.round, r.value) != nil {
		return false
	}
	in.votes = append(in.votes, r)
	in.core.Prove(r.round, r.value)
	return true
}
