package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// outcomes are what --expect takes: those of a decision, and those of a poll.
var outcomes = []string{"yes", "no", string(client.PollApproved), string(client.PollRejected), string(client.PollExpired)}

// gate is what verify expects a file to prove. A field that is empty expects nothing.
type gate struct {
	name, expect, needText string
	id                     *pollID
	need                   int
	minEpoch               uint64
}

func addGateFlags(cmd *cobra.Command) *gate {
	g := &gate{id: pollIDFlag(cmd)}
	cmd.Flags().StringVar(&g.name, "name", "", "the `name` that the poll or the decision must have")
	cmd.Flags().StringVar(&g.expect, "expect", "", "the `outcome` to insist on: approved, rejected or expired for a poll, yes or no for a decision")
	cmd.Flags().StringVar(&g.needText, "need", "", "the least `yeses` that the poll must have needed: a number, all, or by default majority")
	cmd.Flags().Uint64Var(&g.minEpoch, "min-epoch", 0, "refuse a poll or a decision from before this `epoch`, whose keys may have leaked")
	return g
}

// parse refuses a flag with an empty value, which an unset variable of a script gives.
func (g *gate) parse(cmd *cobra.Command) (err error) {
	given := cmd.Flags().Changed
	if err := vote.CheckName(g.name); err != nil && given("name") {
		return usagef("--name: %v", err)
	}
	if given("expect") && !slices.Contains(outcomes, g.expect) {
		return usagef("--expect takes approved, rejected or expired for a poll, and yes or no for a decision, not %.40q", g.expect)
	}
	// The cluster keeps IDs apart only under one name, and 64 bits are few enough to collide.
	if *g.id != "" && !given("name") {
		return usagef("--id needs --name too, as polls with different names can have the same ID")
	}
	if given("need") {
		if g.need, err = poll.ParseNeed(g.needText); err != nil {
			return usageError{err}
		}
		if g.expect == "" { // or a rejected poll would seem to have had so many yeses
			g.expect = string(client.PollApproved)
		}
	}
	return nil
}

// admit says why a valid file is not what was expected.
func (g *gate) admit(p proven) error {
	aboutPoll := *g.id != "" || g.needText != "" || g.expect != "" && g.expect != "yes" && g.expect != "no"
	switch {
	case p.poll == nil && aboutPoll:
		return fmt.Errorf("a poll was expected, and the file is a valid %s, which counts no ballots", p.fields["kind"])
	case p.outcome == "" && (g.name != "" || g.expect != "" || g.minEpoch > 0):
		return fmt.Errorf("a poll or a decision was expected, and the file is a valid %s", p.fields["kind"])
	case g.name != "" && p.name != g.name:
		return fmt.Errorf("the name %q was expected, and the file is about %q", g.name, p.name)
	case g.expect != "" && p.outcome != g.expect:
		return fmt.Errorf("the outcome %s was expected, and that of the %s %q is %s", g.expect, p.fields["kind"], p.name, p.outcome)
	case p.epoch < g.minEpoch:
		return fmt.Errorf("epoch %d or a later one was expected, and the %s %q is from epoch %d", g.minEpoch, p.fields["kind"], p.name, p.epoch)
	case p.poll == nil:
		return nil
	}
	return g.admitPoll(p.poll)
}

func (g *gate) admitPoll(p *cluster.Poll) error {
	if *g.id != "" && p.ID != string(*g.id) {
		return fmt.Errorf("the ID %s was expected, and the poll has %s, so its terms are others", *g.id, p.ID)
	}
	least := poll.Yeses(g.need, len(p.Voters))
	if p.Need >= least || g.expect != string(client.PollApproved) && g.needText == "" {
		return nil
	}
	reason := fmt.Sprintf("the poll %q needed a yes from only %d of its %d voters", p.Name, p.Need, len(p.Voters))
	if g.needText == "" {
		return fmt.Errorf("%s, which is less than a majority: if that is enough, say so with --need %d", reason, p.Need)
	}
	return fmt.Errorf("%s, and --need asks for %d", reason, least)
}

func checkPollFile(c *cluster.Cluster, text []byte) (proven, error) {
	var p cluster.Poll
	if err := p.UnmarshalJSON(text); err != nil {
		return proven{}, err
	}
	return proven{
		sentence: fmt.Sprintf("the poll %q closed as %s\n%s", p.Name, p.State, describeTally(client.Poll(p))),
		fields: map[string]any{
			"name": p.Name, "id": p.ID, "state": p.State, "about": p.About, "need": p.Need,
			"voters": p.Voters, "epoch": p.Epoch, "yes": p.Yes, "no": p.No, "opened_by": p.OpenedBy,
		},
		name: p.Name, outcome: string(p.State), epoch: p.Epoch, poll: &p,
	}, c.VerifyPoll(p)
}
