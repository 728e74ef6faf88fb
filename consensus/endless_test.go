package consensus

import "testing"

// These runs never end under the paper's printed rules. The ones that need
// attachments, resending or a disk are among the tests of internal/member/questions.

// The paper's preference has everyone vote no, yes, no, yes, with no fault at all.
func TestEvenSplitDecides(t *testing.T) {
	play(t, cast{members: "ABCD", coordinatorFrom: 1, whole: true}, `
		AB proposes no   => votes 0 no
		CD proposes yes  => votes 0 yes
		ABCD talk        => decides 1 yes
	`)
}

// Were B's timer to end, it would vote yes. C, A and Z would then make a hidden
// quorum for no, and Z could do the same in every round.
func TestForwardedVoteEndsNoTimer(t *testing.T) {
	play(t, cast{members: "ZCAB", coordinatorFrom: 1, whole: true}, `
		CA proposes no    => votes 0 no
		B proposes yes    => votes 0 yes
		C hears A 0 no    => votes 1 no
		AB hears CA 0 no  => waits 1s

		CAB sees BZ 0 yes  # Z shows the proof that it kept back
		CAB hears Z 1 yes
		A hears C 1 no     => votes 1 no, lingers 1s
		B sees A 1 no      # from Z, without C's vote
		B hears C 1 no     => votes 1 no, lingers 1s

		CAB talk           => decides 2 no
	`)
}

func TestVotesInAProofEndNoTimer(t *testing.T) {
	play(t, cast{members: "ZCABDEY", coordinatorFrom: 1, whole: true}, `
		CAD proposes no      => votes 0 no
		BE proposes yes      => votes 0 yes
		C hears AD 0 no      => votes 1 no
		ABDE hears CAD 0 no  => waits 1s
		ADE hears C 1 no     => votes 1 no

		B sees BEZ 0 yes
		B hears Z 1 yes
		B sees ADEY 1 no     # the proof of Z's next vote, which leaves out C's
		B sees Z 1 no        => catches Z
		B hears Z 2 no
		B hears C 1 no       => votes 1 no, lingers 1s

		CABDE talk           => decides 2 no
	`)
}

// Figure 1 enters round 1 at once, when it may have no value to vote for.
func TestSplitProposalsWaitForALateOne(t *testing.T) {
	play(t, cast{members: "ABCZ", whole: true}, `
		A proposes yes  => votes 0 yes
		B proposes no   => votes 0 no
		ABC talk
		C proposes no   => votes 0 no, votes 1 no
		ABC talk        => decides 2 no
	`)
}

// Round 1 is lost to Z. In round 2 no is not valid, and round 3 decides.
func TestTwoHonestCoordinatorsInARowDecide(t *testing.T) {
	play(t, cast{members: "CZAB", coordinatorFrom: 1, whole: true}, `
		CA proposes no      => votes 0 no
		B proposes yes      => votes 0 yes
		CAB hears CA 0 no   => waits 1s
		B sees BZ 0 yes
		B hears Z 1 yes     => votes 1 yes
		CA times-out        => votes 1 no
		CA sees BZ 0 yes    # B's proof
		CAB talk            => decides 3 yes
	`)
}
