package mutation

import "testing"

const epochsDir = "internal/member/epochs"

func inChange(test, says string) catcher { return catcher{"internal/sim/change", test, says} }

// changeRules are the rules of docs/epochs.md that lead to an epoch link, and from there to retiring.
var changeRules = []mutation{
	without("a-list-needs-n-t-approvals", epochsDir+"/election.go", "len(e.approvers(digest)) >= s.Rules.Quorum()", "len(e.approvers(digest)) >= s.Rules.Quorum()-1",
		inChange("TestAListThatIsOneApprovalShortNeverWins", "have approved")),
	{
		"a-list-needs-a-ready-quorum",
		[]edit{
			{epochsDir + "/election.go", "agreeing[group] >= vote.Quorum(len(e.ready))", "agreeing[group] >= 1"},
			{epochsDir + "/election.go", "e.readyWith(group) == vote.Quorum(len(e.ready))", "true"},
		},
		[]catcher{inChange("TestAListOfAbsentMembersNeverWins", "never happens")},
	},
	without("a-ready-record-is-signed", epochsDir+"/election.go", " && c.rules.Verifier.Verify(r.check())", "",
		catcher{epochsDir, "TestOnlyItsOwnMemberCanSayThatItIsReady", "another member's: true"}),
	without("no-list-wins-before-the-handover", epochsDir+"/election.go", " || !e.HandedOver()", "",
		catcher{epochsDir, "TestNoListWinsBeforeAQuorumHasTakenOver", "the list wins: true"}),
	without("a-link-needs-the-next-quorum", epochsDir+"/signing.go", " || len(s.link.Accepted) < s.next.Rules.Quorum()", "",
		catcher{epochsDir, "TestALinkWaitsForAQuorumOfBothEpochs", "is complete before"}),
	without("a-link-needs-the-old-quorum", epochsDir+"/epoch.go", "link.Verify(e.List, e.Rules)", "link.Next.Follows(e.List)",
		inChange("TestALinkThatOnlyALiarHasSignedLeadsNowhere", "violation of membership")),
	without("no-height-settles-after-the-closing-one", orderedLog+"settle.go", " && !m.Closed()", "",
		inChange("TestNothingSettlesAfterTheClosingHeight", "violation")),
	without("a-copy-needs-t+1-accounts", orderedLog+"copier.go", "len(holders) > c.tolerated", "len(holders) > 0",
		inChange("TestAJoinerBelievesNoLoneAccountOfTheLog", "violation")),
	without("a-restore-believes-no-old-certificate", "internal/member/questions/restore.go", "err != nil || stale ||", "err != nil || stale && false ||",
		catcher{"internal/setup/backup", "TestARestoreBelievesNoCertificateFromLeakedKeys", "a forged decision"}),
	without("a-joiner-holds-the-application", "internal/member/app.go", "m.app.replica != nil && m.app.replica.Lacks(m.LogFirst())", "false",
		inChange("TestTheOldMembersStayUntilTheNewHaveTheApplicationsState", "the state is lost")),
	without("retiring-needs-t+1-farewells", "internal/member/change.go", "farewells > latest.Rules.Tolerated()", "farewells > 0",
		inChange("TestOneFarewellRetiresNobody", "retires after term 0")),
}

func TestChangeRules(t *testing.T) { requireCaught(t, changeRules) }
