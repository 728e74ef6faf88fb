package mutation

import "testing"

const consistencyFormat = "internal/format/proof/consistency.go"

func inProofs(test, says string) catcher { return catcher{"internal/format/proof", test, says} }

// consistencyRules are what an auditor's check rests on, each taken out.
var consistencyRules = []mutation{
	without("consistency-path-is-checked", consistencyFormat, "earlierRoot) != nil:", "earlierRoot) != nil && false:",
		inProofs("TestAConsistencyProofFitsOneEarlierLog", "extends the fork")),
	without("consistency-checkpoint-is-signed", consistencyFormat, "return c.checkSignatures(rules)", "return nil",
		inProofs("TestCheckConsistencyGivesTheReason", "another cluster took the proof")),
	without("consistency-starts-at-the-held-root", "cluster/consistency.go", "case p.EarlierRoot != held.Root:", "case false:",
		catcher{"internal/test/library", "TestAConsistencyProofIsTiedToTheHeldCheckpoint", "a signed fork"}),
}

func TestConsistencyRules(t *testing.T) { requireCaught(t, consistencyRules) }
