package mutation

const (
	config   = "consensus/config.go"
	instance = "consensus/instance.go"
	receive  = "consensus/receive.go"
	engine   = "internal/member/questions/"
)

func search(property string) catcher {
	return catcher{"consensus", "TestSearch", "violation: " + property}
}

func simulator(test, property string) catcher {
	return catcher{"internal/sim/fault", test, "violation of " + property}
}

func inCore(test string) catcher   { return catcher{dir: "consensus", test: test} }
func inEngine(test string) catcher { return catcher{dir: "internal/member/questions", test: test} }
func inVote(test string) catcher   { return catcher{dir: "internal/format/vote", test: test} }

// faults must be found by the search or the simulator, which have no script for
// them. Each also breaks a rule, whose own tests follow the first.
var faults = []mutation{
	{
		"quorum-of-2t+1",
		[]edit{{config, "return c.Members - c.Tolerated()", "return 2*c.Tolerated() + 1"}},
		[]catcher{search("agreement"), inCore("TestQuorumIsNMinusT"), inEngine("TestSplitClusterDecidesAtMostOneValue")},
	},
	{
		"validity-from-t-votes",
		[]edit{{config, "return c.Tolerated() + 1", "return c.Tolerated()"}},
		[]catcher{search("validity"), inCore("TestRoundOneNeedsTPlusOneProposals")},
	},
	{
		"either-value-decides",
		[]edit{{receive, "case round > 0 && value == decidable(round):", "case round > 0:"}},
		[]catcher{search("agreement"), inCore("TestRoundDecidesOnlyItsParity")},
	},
	{
		"n-1-proposals-decide",
		[]edit{{receive, "count == in.config.Members", "count == in.config.Members-1"}},
		[]catcher{search("agreement"), inCore("TestFewerThanNProposalsDecideNothing")},
	},
	{
		"paper-preference",
		[]edit{{instance, "{decidable(in.round), !decidable(in.round)}", "{!decidable(in.round), decidable(in.round)}"}},
		[]catcher{simulator("TestSeededRuns", "progress"), inCore("TestPrefersWhatTheRoundCanDecide"), inCore("TestEvenSplitDecides")},
	},
	{
		"no-relayed-coordinator",
		[]edit{{engine + "instance.go", "led && coordinator != c.Self", "led && false"}},
		[]catcher{simulator("TestSeededRuns", "progress"), inEngine("TestFollowerCarriesTheCoordinatorsVote")},
	},
	{
		"second-hand-votes",
		[]edit{{instance, "in.countValid(round, tally.firstHand)", "in.countValid(round, tally.signers)"}},
		[]catcher{simulator("TestSeededRuns", "progress"), inCore("TestForwardedVoteEndsNoTimer"), inCore("TestVotesInAProofEndNoTimer")},
	},
	{
		"send-before-sync",
		[]edit{{engine + "votelog.go", "l.syncing = append(l.syncing, signed)", "l.syncing = append(l.syncing, signed); l.config.Network.Broadcast(signed.messages[len(signed.messages)-1])"}},
		[]catcher{simulator("TestCrashesAroundSyncs", "one vote"), inEngine("TestVoteIsOnDiskBeforeItLeaves")},
	},
	{
		"vote-without-proof",
		[]edit{{engine + "votelog.go", "refs = c.in.votes.appendProof(refs, &l.core, c.round, c.value)", ""}},
		[]catcher{simulator("TestSeededRuns", "progress"), inEngine("TestRestartedMemberStillProvesItsVote"), inEngine("TestVoteIsNeverOnDiskWithoutItsProof")},
	},
}
