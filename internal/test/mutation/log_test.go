package mutation

import "testing"

const orderedLog = "internal/member/log/"

func inLog(test, says string) catcher { return catcher{"internal/member/log", test, says} }

// logRules are the rules of docs/log-rules.md, and what the switch-over and the keys rest on.
var logRules = []mutation{
	without("far-echoes-outlive-a-restart", orderedLog+"recover.go", "range uint64(MaxWindow)", "range 2 * m.config.Pipeline",
		inLog("TestAMemberEchoesOnlyTheFirstBatchAcrossARestart", "it should repeat its echo")),
	without("catch-up-needs-t+1-peers", orderedLog+"outline.go", "len(holders) <= m.rules.Tolerated()", "len(holders) < 2",
		inLog("TestCatchingUpBelievesNoFewerThanTPlusOnePeers", "fake")),
	without("echo-quorum-is-journaled-with-its-yes", orderedLog+"propose.go", "append(m.out.Journal, m.unjournaled...), nil", "nil, nil",
		inLog("TestAnEchoQuorumComesBackFromTheVoteLog", "before the echo quorum is durable")),
	without("echo-quorum-is-synced-before-an-old-yes", orderedLog+"oldrules.go", "s.proposed, m.promised = true, true", "s.proposed = true",
		inLog("TestNobodyProposesNoBeforeAQuorumOfYeses", "before the echo quorum is durable")),
	without("journaled-echo-quorum-is-stored-again", orderedLog+"recover.go", "m.storeEchoQuorums(h) //", "h.unstored = nil //",
		inLog("TestAnEchoQuorumComesBackFromTheVoteLog", "echo quorum")),
	without("senders-take-turns-to-come-first", orderedLog+"outline.go", "(number + uint64(place))", "uint64(place)",
		inLog("TestTheFirstPlaceInAHeightGoesRound", "first places")),
	without("heights-overlap", orderedLog+"pace.go", "number > m.head.Height+m.config.Pipeline", "!isNext",
		inLog("TestHeightsOverlapWhileDecisionsAreSlow", "opened 1")),
	without("batch-is-synced-before-its-echo", orderedLog+"echo.go", "frame, m.promised = e.frame(), true", "frame = e.frame()",
		inLog("TestALoneAppendIsOneBatchAndOneHeight", "a batch that is not durable")),

	without("late-echo-asks-the-disk", orderedLog+"intake.go", " && !m.hasEchoed(slot)", "",
		inLog("TestALateEchoFindsAnEarlierOneOnDisk", "may echo the second")),
	without("lost-disk-closes-earlier-slots", orderedLog+"amnesia.go", " || number <= m.amnesia.floor", "",
		inLog("TestAMemberThatLostItsDiskEchoesNothingInEarlierSlots", "a second batch")),
	without("adoption-needs-t+1-claims", orderedLog+"adopt.go", "claimers > m.rules.Tolerated()", "claimers >= m.rules.Tolerated()",
		inLog("TestTLiarsClaimsAdoptNothing", "second")),
	without("a-batch-claims-a-slot-once", orderedLog+"batch.go", "slot.compare(claims[i-1]) <= 0", "slot.compare(claims[i-1]) < 0",
		inLog("TestTLiarsClaimsAdoptNothing", "a slot twice")),
	without("a-claimer-holds-the-batch", orderedLog+"adopt.go", "l.known && l.held() && l.batch.digest == l.digest", "l.known",
		inLog("TestAnEchoQuorumWhoseBatchNobodyHoldsStopsNothing", "second")),
	without("only-a-slot-that-is-out-is-adopted", orderedLog+"adopt.go", " && m.adoptable(slot)", "",
		inLog("TestOnlyASlotThatIsStillOutIsAdopted", "it adopts")),
	without("adoption-counts-once-its-height-is-stored", orderedLog+"late.go", "found && adopter <= m.head.Height {\n\t\tnumber = adopter", "found && adopter > 0 {\n\t\treturn &part{}",
		inLog("TestAnAdoptionCountsOnlyOnceItsHeightHasSettled", "different logs")),
	without("digest-covers-the-claims", orderedLog+"batch.go", "append([]byte(batchDomain), b.preamble...)", "[]byte(batchDomain)",
		inLog("TestTheDigestCoversClaimsAndCalls", "digest")),
	without("allowance-outlives-a-restart", orderedLog+"recover.go", "m.recoverLate(sender)", "_ = sender",
		inLog("TestALiarUsesUpOnlyItsOwnAllowance", "the allowance is for")),
	without("slots-time-out", orderedLog+"propose.go", " || m.lastChance(h, sender) <= m.now", "",
		inLog("TestATimeoutEndsAHeightThatHasTwoSlotsOpen", "settled 0")),

	without("store-is-raised-before-the-statement", orderedLog+"switchover.go", "m.store.put(versionKey, storeVersion, nil)", "",
		inLog("TestTheRulesSwitchOnceEveryMemberHasUpgraded", "could open its store")),
	without("switch-needs-every-statement", orderedLog+"switchover.go", "slices.Min(support) >= rules.Quorum()", "len(list) >= rules.Quorum()",
		inLog("TestALiarCannotBringInTheNewFormatEarly", "was taken")),
	without("new-format-waits-for-the-statements", orderedLog+"oldrules.go", "!b.isOld() && !isSwitch", "false && !isSwitch",
		inLog("TestALiarCannotBringInTheNewFormatEarly", "of the new format")),
	without("new-rules-start-beyond-the-window", orderedLog+"switchover.go", "switchLead = MaxWindow + 1", "switchLead = 2*DefaultPipeline + 1",
		inLog("TestTheNewRulesStartBeyondEveryHeightThatCanBeOpen", "start at")),

	without("call-key-covers-every-entry", orderedLog+"store.go", "range leaves {", "range leaves[:1] {",
		inLog("TestALiarCannotSplitOrReorderACall", "COMMIT")),
	without("t-sizes-stop-nobody", orderedLog+"fork.go", "len(others) > m.rules.Tolerated()", "len(others) > 0",
		inLog("TestALogThatIsLongerThanThePeersAtOneHeightStopsItsMember", "one peer's word")),
	without("t-roots-stop-nobody", orderedLog+"fork.go", "len(r.dissent) > m.rules.Tolerated()", "len(r.dissent) > 0",
		inLog("TestAMemberStopsOnlyWhenTPlusOnePeersSignAnotherRoot", "different logs")),
}

func TestLogRules(t *testing.T) { requireCaught(t, logRules) }
