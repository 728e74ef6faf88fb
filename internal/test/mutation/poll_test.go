package mutation

import "testing"

const pollCounter = "internal/member/polls/counter.go"

func inPolls(test, says string) catcher { return catcher{"internal/member/polls", test, says} }

// pollRules are the rules of docs/polls.md.
var pollRules = []mutation{
	without("a-voter-counts-once", pollCounter, "place, cast := t.Find(voter); {", "place, cast := 0, false; {",
		inPolls("TestAnOutcomeNeverChanges", "a changed ballot")),
	without("a-majority-is-over-half", "internal/format/poll/terms.go", "voters/2 + 1", "voters / 2",
		inPolls("TestThreeYesesNeverApproveAMajorityOfSeven", "three members have approved")),
	without("a-closed-poll-takes-no-ballot", pollCounter, "case t.State != poll.Open:", "case false:",
		catcher{"internal/sim/fault", "TestPollsAmidFaults", "violation of"}),
	without("a-ballot-names-the-exact-terms", pollCounter, " || p.Digest() != b.Terms", "",
		inPolls("TestABallotIsForExactTermsAndBearsItsAuthorsSignature", "other terms")),
	without("a-ballot-is-signed", "internal/member/polls/record.go", "ok && !rules", "ok && false && !rules",
		inPolls("TestABallotIsForExactTermsAndBearsItsAuthorsSignature", "another's ballot")),
	without("a-ballot-at-the-end-is-late", pollCounter, "case hasEnded(t, now):", "case false:",
		inPolls("TestAPollExpiresAtItsEnd", "at the end")),
	without("voters-are-those-at-the-opening", pollCounter, "slices.Index(h.votersOf(h, &p.Tally), h.Keys[author])", "author",
		inPolls("TestOnlyThoseWhoWereAndStillAreMembersVote", "newcomer")),
	without("an-outcome-needs-t+1-signers", "internal/format/poll/proof.go", "<= rules.Tolerated() {", "< rules.Tolerated() {",
		catcher{"cluster", "TestForgedPollsAreRefused", "signers"}),
}

func TestPollRules(t *testing.T) { requireCaught(t, pollRules) }
