package mutation

import "testing"

const application = "internal/member/app/"

func inApp(test, says string) catcher { return catcher{"internal/member/app", test, says} }

// appRules are those of docs/applications.md, and the log's rules that they rest on.
var appRules = []mutation{
	without("time-ahead-gets-no-echo", orderedLog+"intake.go", "case m.isAheadOfClock(b.time):", "case false:",
		inLog("TestALiarCannotMoveTheTimeAhead", "ahead")),
	without("time-never-goes-back", orderedLog+"agreed.go", "max(m.agreed.Time, b.time)", "b.time",
		inLog("TestEntriesHaveTheirAuthorAndARisingTime", "the entries are")),
	without("sender-heeds-a-slower-clock", orderedLog+"withdraw.go", "m.heedClocks(late.objections)", "",
		inLog("TestOneWrongClockStopsNothing", "want")),
	without("invalid-entry-gets-no-echo", orderedLog+"intake.go", "case len(b.invalid) > 0:", "case false:",
		inLog("TestALiarCannotGetAnInvalidEntryIn", "bad")),
	without("replacement-has-the-same-number", orderedLog+"withdraw.go", "newParcel(c.origin, c.sequence, kept)", "newParcel(c.origin, c.sequence+1, kept)",
		inLog("TestAWithdrawnBatchAndItsReplacementCountOnce", "good")),
	without("spent-batches-free-the-allowance", orderedLog+"withdraw.go", "m.closeLate(first.Slot)", "",
		inLog("TestDifferingChecksDoNotStopTheLogWithAMemberDown", "ends with")),
	without("a-claimed-batch-stays-though-spent", orderedLog+"withdraw.go", " && !m.hasOpenClaim(late.Slot)", "",
		inLog("TestASpentBatchStaysWhileItsClaimIsOpen", "released")),
	without("quota-holds-a-liar", orderedLog+"intake.go", "case m.exceedsQuota(b):", "case false:",
		inLog("TestALiarIsHeldToItsQuota", "entries in")),
	without("quota-needs-a-quorum", orderedLog+"quota.go", "support >= s.Rules.Quorum()", "support > s.Rules.Tolerated()",
		inLog("TestAQuotaNeedsAQuorumAndCanBeLifted", "two approvals")),
	without("empty-heights-are-paced", orderedLog+"settle.go", "m.chargeIfEmpty(items)", "",
		inLog("TestALiarSettlesEmptyHeightsSlowly", "has settled")),
	without("barrier-needs-a-quorum", orderedLog+"barrier.go", "level >= m.rules.Quorum()", "level > m.rules.Tolerated()",
		inLog("TestABarrierWaitsForWhatOthersHaveAcknowledged", "stale read")),
	without("barrier-counts-only-its-own-poll", orderedLog+"barrier.go", " && a.poll == m.config.Run+b.poll", "",
		inLog("TestAnAnswerToAnEarlierPollDoesNotCount", "old answers")),

	without("snapshot-needs-t+1-offers", application+"transfer.go", "r.log.Tolerated, partWait", "0, partWait",
		inApp("TestStateSyncBelievesOnlyTPlusOneMembers", "false")),
	without("only-members-vouch", application+"transfer.go", " && slices.Contains(r.sources, number)", " && number <= slices.Max(r.sources)",
		inApp("TestStateSyncBelievesOnlyTPlusOneMembers", "false")),
	without("snapshot-is-synced-before-its-name", application+"file.go", "err = file.Sync()", "",
		inApp("TestASnapshotSurvivesACrashAtEveryStep", "lost")),
	without("stored-parts-are-checked", application+"file.go", "vouched.Sum(part) != s.parts[number]", "false",
		inApp("TestADamagedSnapshotIsPassedOver", "restores")),
	without("divergence-stops-the-application", application+"shelf.go", "len(others) <= r.log.Tolerated", "len(others) <= len(r.log.Keys)",
		inApp("TestOnlyTPlusOneOtherHashesStopAnApplication", "goes on")),
	without("t-liars-stop-no-application", application+"shelf.go", "len(others) <= r.log.Tolerated", "len(others) == 0",
		inApp("TestOnlyTPlusOneOtherHashesStopAnApplication", "one liar")),
	without("a-restore-never-goes-back", application+"replica.go", "r.restore.Rank <= r.applied", "false",
		inApp("TestAFetchedSnapshotNeverTakesTheStateBack", "goes back")),
	without("trim-stays-behind-the-snapshot", application+"shelf.go", "if index > highest {", "if false {",
		inApp("TestNoTrimPassesWhatTheApplicationNeeds", "approves")),
}

func TestAppRules(t *testing.T) { requireCaught(t, appRules) }
