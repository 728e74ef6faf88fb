package questions

import "github.com/verdict-bft/verdict/internal/format/vote"

// combine makes the group's signature on a ballot, once there are enough shares.
// Until it has verified, the core counts the votes towards no proof.
func (v *voter) combine(in *instance, round uint32, value bool) {
	if in.votes.find(vote.GroupSigner, round, value) != nil {
		return
	}
	var shares []vote.Share
	for _, r := range in.votes {
		// A member caught once is faulty, and enough honest shares exist without it.
		if r.round == round && r.value == value && !v.evidence.badShare[r.signer] {
			shares = append(shares, vote.Share{Member: int(r.signer), Signature: []byte(r.source.batch.Vote(int(r.index)).Share)})
		}
	}
	if len(shares) < v.core.Enough(round) {
		return
	}
	ballot := vote.Ballot{Key: in.key, Round: round, Value: value}
	signature, bad := v.config.Rules.Group.Combine(round, v.config.Rules.BallotMessage(ballot), shares)
	for _, member := range bad {
		v.evidence.keepBadShare(member)
	}
	if signature != nil {
		src := &source{batch: vote.GroupProof(ballot, signature)}
		takeGroupProof(in, src.ref(0, ballot))
	}
}

func takeGroupProof(in *instance, r ref) bool {
	if in.votes.find(vote.GroupSigner, r.round, r.value) != nil {
		return false
	}
	in.hold(r)
	in.core.Prove(r.round, r.value)
	return true
}
