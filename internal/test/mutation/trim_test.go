package mutation

import "testing"

const (
	trimPoint = orderedLog + "trimpoint.go"
	sweep     = orderedLog + "sweep.go"
	trimFile  = "internal/storage/archive/trim.go"
)

func inTrims(test, says string) catcher { return catcher{"internal/sim/fault", test, says} }

// trimRules are the rules of docs/trimming.md.
var trimRules = []mutation{
	without("a-trim-needs-a-quorum", trimPoint, "len(approved)-s.Rules.Quorum()", "len(approved)-s.Rules.Quorum()+1",
		inLog("TestTrimmingNeedsAQuorumAtOrAboveTheIndex", "two approvals")),
	without("a-key-outlives-its-entry", trimPoint, "(s.machine.agreed.Time + t.span + step - 1)", "(s.machine.agreed.Time)",
		inLog("TestAKeyExpiresOnlyOnceItsEntryIsTrimmedAndItsSpanHasPassed", "within the span")),
	without("a-left-out-batch-outlasts-a-trim", sweep, " || s.base.leftOut(s.store, &s.slotMap, Slot{major, minor})", " && minor >= 0",
		inLog("TestATrimForgetsNoEchoThatStillMatters", "two batches")),
	without("a-claims-echo-quorum-outlasts-a-trim", sweep, " || s.hasEchoQuorumLeftOut(major)", "",
		inLog("TestAClaimOutlastsATrim", "the member claims")),
	without("a-trimmed-slot-stays-in", orderedLog+"late.go", "slot.Height <= m.base.Height && !m.base.leftOut(m.store, &m.slotMap, slot) || ", "",
		inLog("TestATrimForgetsNoEchoThatStillMatters", "two batches")),
	without("a-base-has-the-keys-of-calls", orderedLog+"basebuild.go", "w.addKey(callKey(calls[0].key, leaves[i:][:calls[0].count]), index)", "_ = leaves",
		inLog("TestASkipTakesNoFalsePart", "different logs")),
	without("a-restart-finishes-a-skip", orderedLog+"skip.go", "b.Height > 0 && !unpacked", "false && !unpacked",
		inLog("TestASkipOutlivesAKillAtAnyRecord", "damaged")),
	without("a-skipped-parcel-is-not-sent-again", orderedLog+"skip.go", "return !m.numberings[c.origin].admits(c.sequence)", "return false",
		inLog("TestAnAppendThatWasSkippedIsNeverSentAgain", "the appends end with")),
	without("a-restore-needs-a-proved-base", orderedLog+"rebuildbase.go", "len(holders) > config.Rules.Tolerated()", "len(holders) > 0",
		inLog("TestARestoreStartsOnlyFromABaseThatTPlusOneVouchFor", "one member's word")),
	without("a-base-needs-t+1-offers", "internal/member/skip.go", "latest.Rules.Tolerated(), m.config.Delay", "0, m.config.Delay",
		inTrims("TestAMemberThatWasAwayBelievesNoLiarsBase", "violation of")),
	without("no-vote-below-the-base", orderedLog+"decisions.go", "d.floor > 0 && height <= d.floor", "d.floor > 0 && height == 0",
		inTrims("TestAMemberNeverVotesAgainBelowItsBase", "violation of")),
	without("the-floor-outlives-a-restart", orderedLog+"decisions.go", "floor: floor}", "floor: 0 * floor}",
		inTrims("TestAMemberNeverVotesAgainBelowItsBase", "violation of")),
	without("a-hold-stops-a-trim", "internal/member/trim.go", "t.pending[due].Size <= t.removable()", "t.pending[due].Size <= t.agreed",
		inTrims("TestAHoldKeepsEntriesAtOneMember", "the member holds")),
	without("an-old-log-is-refused", "internal/member/archivelength.go", " || held < length", " || held < 0*length",
		inTrims("TestAnOldCopyOfTheLogIsRefused", "an old log")),
	without("a-piece-is-synced-before-its-source-is-cut", "internal/storage/archive/segments.go", "err = f.Sync()", "err = nil",
		catcher{"internal/storage/archive", "TestOutageAtEveryOperationOfATrim", "damaged"}),
	without("saved-records-are-synced-before-the-origin-moves", trimFile, "switch err = a.Sync(); {", "switch err = a.failure(); {",
		catcher{"internal/storage/archive", "TestOutageAtEveryOperationOfATrim", "found is false"}),
}

func TestTrimRules(t *testing.T) { requireCaught(t, trimRules) }
