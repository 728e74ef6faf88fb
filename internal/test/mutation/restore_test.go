package mutation

import "testing"

const (
	restoredQuestions = "internal/member/questions/restore.go"
	restoredLog       = "internal/member/log/witness.go"
)

func inBackup(test, says string) catcher { return catcher{"internal/setup/backup", test, says} }

// restoreRules are what makes the restore of a whole cluster safe, each taken out.
var restoreRules = []mutation{
	without("restored-votes-are-only-proposals", restoredQuestions, "v.Round == 0 && ", "",
		inBackup("TestVotesThatOthersForgotAreDropped", "round 1")),
	without("restored-decisions-are-signed", restoredQuestions, " || !c.isGenuine(r.source, rules)", "",
		inBackup("TestALiarsBackupAddsNothingThatItCannotProve", "the plan is")),
	without("restored-batches-fit-their-digests", restoredLog, "b.digest == it.digest {", "true { b.digest = it.digest",
		inBackup("TestALiarsBackupAddsNothingThatItCannotProve", "the plan is")),
	without("restored-log-has-every-signed-root", "internal/member/log/rebuild.go", "r.tree.root(c.Size) != c.Root && ", "false && ",
		catcher{"internal/member/log", "TestRootsThatDifferAreTwoHistories", "got <nil>"}),
	without("restored-log-ends-at-a-root-after-trust", "internal/member/log/rebuild.go", "r.tookOnTrust && ", "false && ",
		catcher{"internal/member/log", "TestForgedParcelNumbersChangeNoEntry", "the log has"}),
	without("each-era-has-its-own-instances-and-echoes", "internal/member/log/era.go", `if rules.Restore == "" {`, "if true {",
		catcher{"internal/member/log", "TestALiarCannotReplayTheLostTimeAfterARestore", "a fork"},
		catcher{"internal/member/log", "TestALiarCannotReplayTheLostTimeAfterARestore", "a stall"}),
}

func TestRestoreRules(t *testing.T) { requireCaught(t, restoreRules) }
