package mutation

import "testing"

const whole = "internal/member/"

func inNode(test, says string) catcher { return catcher{"internal/node", test, says} }

// memberRules are what a whole member adds to its parts. Real members on real links
// catch some, and the simulator the others.
var memberRules = []mutation{
	without("signatures-are-checked", whole+"inbox.go", "if !verify(signed...) {", "if false {",
		inNode("TestForgedCertificateIsRefused", "has forged"), simulator("TestSeededRuns", "")),
	without("flood-is-paused", whole+"links.go", "max(until, m.engine.ListenAt(position))", "until",
		inNode("TestFloodingLinkIsPausedAndOthersAreRead", "forgeries")),
	without("node-obeys-the-pause", "internal/node/links.go", "if at <= now {", "if at != member.Never {",
		inNode("TestFloodingLinkIsPausedAndOthersAreRead", "forgeries")),
	without("archive-is-synced-before-an-acknowledgement", whole+"propose.go", "if needs.Archive {", "if false {",
		inNode("TestProposalForADecidedNameIsAcknowledgedOnlyOnceThatIsDurable", "lost the name")),
	without("votes-are-synced-before-an-acknowledgement", whole+"propose.go", "Ticket{votes: needs.Flush}", "Ticket{}",
		simulator("TestSeededRuns", "")),
	without("deadlines-are-synced-before-an-acknowledgement", whole+"propose.go", "Ticket{deadlines: flush}", "Ticket{deadlines: 0 * flush}",
		simulator("TestDeadlinesOutliveCrashes", "progress")),
	without("deadline-outlives-its-unsynced-proposal", whole+"propose.go", "m.overdue != nil && m.Durable(*m.overdue)", "m.overdue != nil",
		simulator("TestDeadlinesOutliveCrashes", "progress")),
	without("archive-is-synced-before-votes-are-dropped", whole+"votes.go", "&m.votes, m.decisions.archive,", "&m.votes, m.log.archive,",
		simulator("TestSeededRuns", "")),
}

func TestMemberRules(t *testing.T) { requireCaught(t, memberRules) }
