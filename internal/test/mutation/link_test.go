package mutation

import "testing"

const transportDir = "internal/transport"

var helloCatchers = []catcher{{transportDir, "FuzzHello", "compares as <nil>"}}

// linkRules keep members with different histories apart, and votes ahead of bulk data.
var linkRules = []mutation{
	{
		"members link up under different log rules",
		[]edit{{transportDir + "/hello.go", "case peer.newLogRules && !h.newLogRules:", "case false:"}},
		helloCatchers,
	},
	{
		"a member from before a restore links up",
		[]edit{{transportDir + "/hello.go", "case peer.restore != h.restore:", "case false:"}},
		helloCatchers,
	},
	{
		"bulk data leaves without a window",
		[]edit{{transportDir + "/window.go", "w.unsounded == 0 && w.inFlight >= int(w.size)", "false"}},
		[]catcher{{transportDir, "TestWithoutReceiptsOnlyOneWindowLeavesAndVotesPass", "came before the vote"}},
	},
}

func TestLinkRules(t *testing.T) { requireCaught(t, linkRules) }
