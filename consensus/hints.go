package consensus

// These are hints for a caller that wants to be quick when members lie. One that ignores
// them is just as safe, and still decides.

// Withheld reports whether an honest member has voted for a value that will stay invalid
// here, even once every member's vote of the earlier round has come. There is then no
// point in waiting before asking [Instance.Provers] for the proof.
func (in *Instance) Withheld() bool {
	for round := max(1, in.NeededRound()); in.step < deciding && in.votes.has(round); round++ {
		for _, value := range [2]bool{false, true} {
			if !in.Valid(round, value) && in.honestVoted(round, value) && !in.withinReach(in.config.Proof(round, value), value) {
				return true
			}
		}
	}
	return false
}

// Hasty reports whether [Instance.Next] would now leave a round that has no timers, and
// vote for the value that the next round cannot decide, although the other may soon be
// valid. A caller may put that call off for a bounded time, just as a slow network could.
func (in *Instance) Hasty() bool {
	next, value := in.round+1, decidable(in.round+1)
	if _, timed := in.config.Coordinator(in.round); timed || in.step != collecting || in.owesProposal {
		return false
	}
	leaves := in.countValid(in.round, tally.signers) >= in.config.Quorum()
	return leaves && !in.Valid(next, value) && (in.withinReach(in.round, value) || in.honestVoted(next, value))
}

// honestVoted reports whether t+1 members have themselves sent a vote.
func (in *Instance) honestVoted(round uint32, value bool) bool {
	return in.votes.has(round) && countMembers(in.votes.of(round, value).firstHand(), nil) > in.config.Tolerated()
}

// withinReach reports whether the members that have yet to vote in a round could complete
// a proof for a value. The tallies have room for that round.
func (in *Instance) withinReach(round uint32, value bool) bool {
	with, against := in.votes.of(round, value).signers(), in.votes.of(round, !value).signers()
	silent := in.config.Members - countMembers(with, against)
	return countMembers(with, nil)+silent >= in.config.Enough(round)
}
