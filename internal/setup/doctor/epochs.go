package doctor

import (
	"context"
	"errors"
	"fmt"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

// checkStanding says how the member's key relates to the latest epoch that its folder shows.
func (e *examination) checkStanding(h *home.Home) {
	const check = "member"
	switch last := h.Roster.Latest(h.Key.Public()); {
	case h.Self >= 0:
		e.ok(check, "this is member %d, %s, in epoch %d", h.Self, h.Entry.Name, h.Roster.Epoch)
	case last == nil:
		e.ok(check, "this is %s, which has yet to join the members of epoch %d", h.Entry.Name, h.Roster.Epoch)
	default:
		e.problem(check, fmt.Errorf("%s was removed from the cluster in epoch %d", h.Entry.Name, last.Epoch+1),
			"to return, make a new key with `verdict init`, and ask the members to add it")
	}
	if written, err := home.LoadRoster(e.dir); err == nil && written.Epoch < h.Roster.Epoch {
		e.warn("cluster", fmt.Sprintf("%s has epoch %d, and the member has reached epoch %d", home.ClusterFile, written.Epoch, h.Roster.Epoch),
			"let the member write that file and restart it, or copy another member's")
	}
}

// checkChanges asks the running member, as only that knows what waits.
func (e *examination) checkChanges(ctx context.Context, ask func(context.Context) (api.Status, error)) {
	const check = "changes"
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	status, err := ask(ctx)
	if errors.Is(err, api.ErrUnreachable) {
		return // a member that is embedded in a program may serve no API
	} else if err != nil {
		e.warn(check, "the member could not be asked about changes of members: "+err.Error(), "see `verdict status`")
		return
	}
	if standing := api.DescribeStanding(status); standing != "" {
		e.warn(check, "the member does not vote: "+standing, "follow it with `verdict status`, and see `verdict members list` at a current member")
	}
	for _, c := range status.Changes {
		e.warn(check, fmt.Sprintf("the change %s (%s) waits for %s", c.ID, api.DescribeSteps(c), c.WaitsFor),
			"read it with `verdict members list`, and approve it if you agree")
	}
	if len(status.Changes) == 0 && status.Member >= 0 {
		e.ok(check, "no change of members waits in epoch %d", status.Epoch)
	}
}
