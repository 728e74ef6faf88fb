package metrics

import (
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/types"
)

var standings = []types.Standing{
	types.StandingWaiting, types.StandingJoining, types.StandingTakingOver, types.StandingMember, types.StandingLeaving,
}

func (s sink) epochGauges(status api.Status) {
	s.gauge("epoch", "The latest epoch that this member knows of.", float64(status.Epoch))
	for _, standing := range standings {
		s.gauge("standing", "1 for how this member relates to that epoch.", one(status.Standing == standing), label{"standing", string(standing)})
	}
	approvals := 0
	for _, c := range status.Changes {
		approvals = max(approvals, len(c.Approved))
	}
	s.gauge("changes_waiting", "Changes of members that have an approval, and have not happened.", float64(len(status.Changes)))
	s.gauge("change_approvals", "The approvals of the waiting change that has the most.", float64(approvals))
	s.gauge("copy_heights", "Log heights that a joining member has copied.", float64(status.Copy.Copied))
	s.gauge("copy_target_heights", "Log heights that a joining member must copy.", float64(status.Copy.Target))
}
