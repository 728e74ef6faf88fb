package mutation

import "testing"

const heir = whole + "handover/"

func acrossChanges(says string) catcher {
	return catcher{"internal/sim/change", "TestQuestionsComeThroughTheLiars", says}
}

const disagreement = "violation of agreement"

// handoverRules keep a question from being decided both ways across a change of members.
var handoverRules = []mutation{
	without("more-than-the-known-decisions-are-copied", heir+"takeover.go", "range s.estate.inherited {", "range s.estate.inherited[:0] {",
		acrossChanges(disagreement)),
	without("handover-has-n-t-reports", heir+"tally.go", ">= vote.Quorum(t.reporters) }", ">= vote.Quorum(t.reporters)-1 }",
		acrossChanges(disagreement)),
	without("round-picks-among-two-valid-values", heir+"table.go", "yes%2 == 1", "yes%2 == 0",
		acrossChanges(disagreement)),
	{
		// The report has the votes of an earlier moment, and the member votes on.
		name: "no-vote-follows-the-freeze",
		edits: []edit{
			{whole + "handover.go", "	evidence []oldEvidence\n", "	evidence []oldEvidence\n	early *[]questions.Stand\n"},
			{whole + "handover.go", "stands = m.engine.Freeze()\n", "if stands = m.engine.Freeze(); m.handover.early != nil {\nstands, m.handover.early = *m.handover.early, nil\n}\n"},
			{whole + "handover.go", "	if m.seat != m.Epoch() {\n		m.engine.Pause()", "	if _, changing := m.Candidate(); changing && m.handover.early == nil && m.TookOver() {\n" +
				"early := m.engine.FreezeAndGoOn()\nm.handover.early = &early\n}\n	if m.seat != m.Epoch() {\n		m.engine.Pause()"},
			{whole + "questions/epoch.go", "// latestVote passes", "func (e *Engine) FreezeAndGoOn() []Stand {\ndefer func(paused bool) { e.paused = paused }(e.paused)\nreturn e.Freeze()\n}\n\n// latestVote passes"},
		},
		catchers: []catcher{acrossChanges(disagreement)},
	},
	without("no-vote-comes-before-the-take-over", whole+"handover.go", "m.seat.Term > 0 || m.seat.Self < 0,", "m.seat.Self < 0,",
		acrossChanges(disagreement)),
	without("old-votes-do-not-count", whole+"inbox.go", "verify = m.seat.Rules.Verify",
		"seat := m.seat\nverify = func(b ...*vote.Batch) bool { return seat.Rules.Verify(b...) || seat.Before != nil && seat.Before.Rules.Verify(b...) }",
		acrossChanges("violation of")),
	without("old-certificate-is-not-believed-from-one-peer", heir+"fetch.go", "h.store.shelve(certified)", "h.config.Host.Learn(certified)",
		acrossChanges("violation of")),
}

func TestHandoverRules(t *testing.T) { requireCaught(t, handoverRules) }
